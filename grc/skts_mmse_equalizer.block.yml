id: skts_mmse_equalizer
label: MMSE Equalizer
category: '[sKTS]/OFDM'
flags: [python]

parameters:
- {id: fft_len, label: FFT Length, dtype: int, default: pattern.fft_len}
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
  hide: ${ 'part' if noise_var is None else 'none' }
- {id: unbiased, label: Unbiased, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes']}
- {id: error_var, label: Variance Input, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: part}

inputs:
- {label: in, domain: stream, dtype: complex, vlen: '${ fft_len }'}
- {label: response, domain: stream, dtype: complex, vlen: '${ fft_len }'}
- {label: variance, domain: stream, dtype: float, vlen: '${ fft_len }', optional: true, hide: '${ not error_var }'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }'}

templates:
  imports: from gnuradio import skts
  make: skts.mmse_equalizer(${fft_len}, ${noise_var}, ${unbiased}, error_var=${error_var})
  callbacks:
  - set_noise_var(${noise_var})

documentation: |-
  Equalises each carrier: conj(H) y / (|H|^2 + error variance + noise variance). Data symbols must have unit mean power.

  Inputs:
    in: the received FFT vectors, y.
    response: the channel H, from the OFDM Channel Estimator. It may lag behind.
    variance (optional): the expected squared error of H, from the same block.

  Output:
    The equalised vectors, with the tags of the first input.

  Parameters:
    Noise Variance: of one carrier. None takes it from the noise_var tags on the estimator's variance output, and is 0 without them.
    Unbiased: takes out the shrinkage towards 0, which leaves y / H. Choose it in front of a QAM slicer.

file_format: 1
