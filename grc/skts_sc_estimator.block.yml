id: skts_sc_estimator
label: Single-Carrier Estimator
category: '[sKTS]/Single Carrier'
flags: [python]

parameters:
- {id: training, label: Training Samples, dtype: complex_vector, default: '[1j ** (2 * n * (n + 1) / 127) for n in range(127)]'}
- {id: taps, label: Taps, dtype: int, default: '32'}
- {id: tag, label: Training Tag, dtype: string, default: corr_start}
- {id: precursor, label: Precursor, dtype: raw, default: None, hide: part}
- {id: silence, label: Silence Before, dtype: int, default: '0', hide: part}
- {id: bursts, label: Bursts Sharing, dtype: int, default: '8', hide: part}
- {id: samples, label: Samples Output, dtype: bool, default: 'True', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: method, label: Method, dtype: enum, default: auto, options: [auto, em], option_labels: [Automatic, Paper (EM)], hide: part}
- {id: settings, label: Options, dtype: raw, default: '{}', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: taps, domain: stream, dtype: complex, vlen: '${ taps }', optional: true}
- {label: samples, domain: stream, dtype: complex, optional: true, hide: '${ not samples }'}

asserts:
- ${ taps > 0 }
- ${ len(training) + silence >= taps }

templates:
  imports: from gnuradio import skts
  make: skts.sc_estimator(${training}, ${taps}, ${tag}, precursor=${precursor}, silence=${silence}, bursts=${bursts}, samples=${samples}, method='${method}', **${settings})

documentation: |-
  Estimates the impulse response of each burst from its training. Recent bursts share one set of paths, so few clean samples are needed.

  Input:
    Complex samples, with a tag where a path brings each training's first sample. The Correlation Estimator's corr_start is one.

  Outputs:
    taps: one vector a burst, one tap a sample. It is tagged with burst_start (an index into the input) and noise_var.
    samples (optional): the input and its tags, plus the sc_channel tags that the Single-Carrier Equalizer reads.

  Parameters:
    Training Samples: the known samples, as given to the Correlation Estimator. The default is a Zadoff-Chu sequence.
    Taps: the length of the impulse response, in samples.
    Precursor: the tap at which the tagged path lands. None is a quarter of Taps.
    Silence Before: how many samples of silence precede the training. Silence plus training must be at least Taps.
    Bursts Sharing: how many recent bursts share their paths.
    Options: keyword arguments of skts.recover, such as {'sparsity': 6}.

file_format: 1
