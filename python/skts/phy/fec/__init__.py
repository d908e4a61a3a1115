"""Forward error correction: `coding` takes bytes to QAM points, through the `convolutional` code."""
