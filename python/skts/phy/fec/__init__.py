"""Forward error correction: `coding` takes bytes to QAM points, through the `convolutional` code.

`viterbi` decodes that code, and those of LTE and DVB-T.
"""
