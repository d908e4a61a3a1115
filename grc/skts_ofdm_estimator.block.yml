id: skts_ofdm_estimator
label: OFDM Channel Estimator
category: '[sKTS]/Estimators'
flags: [python]

parameters:
- {id: pattern, label: Pilot Pattern, dtype: raw, default: pattern}
- {id: delay_range, label: Delay Range (samples), dtype: raw, default: '(0, pattern.fft_len // 4)'}
- id: mode
  label: Mode
  dtype: enum
  default: smooth
  options: [smooth, track]
  option_labels: [Smooth, Track]
- id: method
  label: Method
  dtype: enum
  default: auto
  options: [auto, em]
  option_labels: [Automatic, EM (the paper's)]
  hide: ${ 'part' if method == 'auto' else 'none' }
- {id: error_var, label: Variance Output, dtype: bool, default: 'True', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: part}
- {id: impulse, label: Impulse Output, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- id: frame_tag
  label: Frame Tag
  dtype: string
  default: ''
  hide: ${ 'none' if frame_tag else 'part' }
- id: length_tag
  label: Burst Length Tag
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag else 'part' }
- {id: block_len, label: Batch (pilot symbols), dtype: int, default: '32', hide: part}
- {id: options, label: Other Options, dtype: raw, default: '{}', hide: part}
- id: antennas
  label: Receive Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- {domain: stream, dtype: complex, vlen: "${ getattr(pattern, 'fft_len', 1) }", multiplicity: '${ antennas }'}

outputs:
- {label: response, domain: stream, dtype: complex, vlen: "${ antennas * getattr(pattern, 'ports', 1) * getattr(pattern, 'fft_len', 1) }"}
- {label: variance, domain: stream, dtype: float, vlen: "${ antennas * getattr(pattern, 'ports', 1) * getattr(pattern, 'fft_len', 1) }", optional: true, hide: '${ not error_var }'}
- label: impulse
  domain: stream
  dtype: complex
  vlen: ${ antennas * getattr(pattern, 'ports', 1) * int(-(-delay_range[1] // 1) - delay_range[0] // 1) if delay_range else 1 }
  optional: true
  hide: ${ not impulse }
- {id: channel, domain: message, optional: true}

asserts:
- ${ len(delay_range) == 2 and delay_range[0] < delay_range[1] }
- ${ block_len > 0 }
- ${ antennas > 0 }

templates:
  imports: from gnuradio import skts
  make: |-
    skts.ofdm_estimator(${pattern}, ${delay_range}, '${mode}', method='${method}', block_len=${block_len},
        frame_tag=${frame_tag}, length_tag=${length_tag}, error_var=${error_var}, impulse=${impulse},
        antennas=${antennas}, **${options})
  # In a callback, GRC finds the variable in (pattern).fft_len, but not in pattern.fft_len.
  callbacks:
  - <%! import re %>set_delay_range(${ re.sub(r'(?<![\w.])([A-Za-z_]\w*)\.', r'(\1).', str(delay_range)) })

documentation: |-
  Estimates a sparse, time-varying channel from few pilots. It learns the paths, the noise and the Doppler by itself.

  Inputs, one for each antenna:
    Shifted FFT vectors, one for each OFDM symbol. The first is the pattern's first symbol.

  Outputs, each with one vector for each vector in, and the first input's tags. A vector holds the channels of all antennas, each with all ports of the pattern:
    response: the channel on each carrier; 0 beyond the outermost occupied ones.
    variance (optional): the expected squared error of the response. Tags named noise_var carry the noise variance, or a list with each antenna's.
    impulse (optional): the impulse response at the whole delays of the delay range.
    channel (message): about once a batch, a dictionary of symbol, delays and delay_spread (samples), powers, snr_db, noise_var, and doppler and frequency_offset (cycles per OFDM symbol).

  Parameters:
    Pilot Pattern: the ID of a Pilot Pattern variable.
    Delay Range: (low, high), where to look for paths. Delays may be negative. It may change while running; the impulse output keeps its first delays.
    Mode: Smooth also uses later pilots, and holds back up to 1.25 batches. Track is causal and holds back nothing.
    Frame Tag: a tag with this key restarts the pattern; the channel runs on.
    Burst Length Tag: a tag with this key begins a burst of that many vectors, which is estimated from its own pilots and sent at once.
    Other Options: a dictionary of known statistics, such as {'noise_var': 0.01}, or of settings of the EM method.
    Receive Antennas: they share their paths and Doppler, so they must sample on one clock. Each has a gain and noise of its own.

file_format: 1
