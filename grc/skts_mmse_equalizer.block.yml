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
- id: antennas
  label: Receive Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: ports
  label: Transmit Ports
  dtype: int
  default: '1'
  hide: ${ 'part' if ports == 1 else 'none' }

inputs:
- {label: in, domain: stream, dtype: complex, vlen: '${ fft_len }', multiplicity: '${ antennas }'}
- {label: response, domain: stream, dtype: complex, vlen: '${ antennas * ports * fft_len }'}
- {label: variance, domain: stream, dtype: float, vlen: '${ antennas * ports * fft_len }', optional: true, hide: '${ not error_var }'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }', multiplicity: '${ ports }'}

asserts:
- ${ antennas > 0 and ports > 0 }

templates:
  imports: from gnuradio import skts
  make: skts.mmse_equalizer(${fft_len}, ${noise_var}, ${unbiased}, error_var=${error_var}, antennas=${antennas}, ports=${ports})
  callbacks:
  - set_noise_var(${noise_var})

documentation: |-
  Equalises each carrier: conj(H) y / (|H|^2 + error variance + noise variance). Data symbols must have unit mean power. Several antennas are weighed by their noise and error variances, and several ports' streams are separated by linear MMSE.

  Inputs:
    in: the received FFT vectors, y, of each antenna.
    response: the channel H, from the OFDM Channel Estimator. It may lag behind.
    variance (optional): the expected squared error of H, from the same block.

  Outputs:
    The equalised vectors of each port, with the tags of the first input.

  Parameters:
    Noise Variance: of one carrier, or a list with each antenna's. None takes it from the noise_var tags on the estimator's variance output, and is 0 without them.
    Unbiased: takes out the shrinkage towards 0, which with one antenna leaves y / H. Choose it in front of a QAM slicer.

file_format: 1
