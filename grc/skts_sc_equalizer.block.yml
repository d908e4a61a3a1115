id: skts_sc_equalizer
label: Single-Carrier Equalizer
category: '[sKTS]/Single Carrier'
flags: [python]

parameters:
- {id: training, label: Training Symbols, dtype: complex_vector, default: '[1j ** (2 * n * (n + 1) / 127) for n in range(127)]'}
- {id: payload, label: Payload Symbols, dtype: int, default: '1000'}
- {id: points, label: Constellation Points, dtype: complex_vector, default: '[1, -1]'}
- {id: pulse, label: Pulse, dtype: complex_vector, default: '[1]'}
- {id: sps, label: Samples per Symbol, dtype: int, default: '1'}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}

inputs:
- {label: samples, domain: stream, dtype: complex}

outputs:
- {label: symbols, domain: stream, dtype: complex}

asserts:
- ${ payload > 0 and sps > 0 }

templates:
  imports: from gnuradio import skts
  make: skts.sc_equalizer(${training}, ${payload}, ${points}, ${pulse}, ${sps}, length_tag=${length_tag})

documentation: |-
  A frequency-domain decision-feedback equaliser for long channels. It starts each burst from the taps of the Single-Carrier Estimator and follows the fading from its own decisions.

  Input:
    The samples output of the Single-Carrier Estimator.

  Output:
    Each burst's payload, one unbiased symbol an item. The first has the length tag, snr (dB, after equalising), doppler (cycles a symbol) and the other tags of the training's first sample.

  Parameters:
    Training Symbols, Payload Symbols: a burst is the training and then this many symbols.
    Pulse: the transmit filter's taps. The estimator's Training Samples must be this filter's output from its first sample on. Use no matched filter.

file_format: 1
