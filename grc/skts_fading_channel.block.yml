id: skts_fading_channel
label: Fading Channel
category: '[sKTS]/Channels'
flags: [python]

parameters:
- {id: profile, label: Delay Profile, dtype: raw, default: profile}
- id: fading
  label: Fading
  dtype: enum
  default: jakes
  options: [jakes, blocks, markov]
  option_labels: [Jakes, Jakes in steps, Gauss-Markov in steps]
  hide: part
- id: doppler
  label: Doppler (cycles/sample)
  dtype: real
  default: '5e-6'
  hide: ${ 'all' if fading == 'markov' else 'none' }
- id: correlation
  label: Correlation
  dtype: real
  default: '0.8'
  hide: ${ 'none' if fading == 'markov' else 'all' }
- id: block_len
  label: Hold (samples)
  dtype: int
  default: '1280'
  hide: ${ 'all' if fading == 'jakes' else 'none' }
- {id: noise_var, label: Noise Variance, dtype: real, default: '0.01'}
- {id: k_factor, label: Rice Factor (linear), dtype: real, default: '0', hide: part}
- {id: delay, label: Added Delay (samples), dtype: real, default: '0', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
- id: truth
  label: True Channel
  dtype: enum
  default: 'off'
  options: ['off', frequency, impulse]
  option_labels: [No output, Per OFDM symbol, Impulse response]
  hide: part
- id: fft_len
  label: FFT Length
  dtype: int
  default: '1024'
  hide: ${ 'part' if truth == 'frequency' else 'all' }
- id: cp_len
  label: Cyclic Prefix
  dtype: int
  default: '256'
  hide: ${ 'part' if truth == 'frequency' else 'all' }
- id: taps
  label: Taps
  dtype: int
  default: '128'
  hide: ${ 'part' if truth == 'impulse' else 'all' }
- id: taps_every
  label: Every (samples)
  dtype: int
  default: '1000'
  hide: ${ 'part' if truth == 'impulse' else 'all' }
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
- id: antenna_correlation
  label: Antenna Correlation
  dtype: raw
  default: "'low'"
  options: ["'low'", "'medium'", "'high'"]
  option_labels: [Low, Medium, High]
  hide: ${ 'all' if antennas == 1 and ports == 1 else 'none' }

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ ports }'}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ antennas }'}
- label: truth
  domain: stream
  dtype: complex
  vlen: ${ antennas * ports * (fft_len if truth == 'frequency' else taps) }
  optional: true
  hide: ${ truth == 'off' }

asserts:
- ${ antennas > 0 and ports > 0 }
- ${ noise_var >= 0 }
- ${ fading == 'markov' or 0 <= doppler <= 0.5 }

templates:
  imports: from gnuradio import skts
  make: |-
    skts.fading_channel(${profile}, ${ 0 if fading == 'markov' else doppler }, ${noise_var},
        % if fading != 'jakes':
        block_len=${block_len},
        % endif
        % if fading == 'markov':
        correlation=${correlation},
        % endif
        % if truth == 'frequency':
        fft_len=${fft_len}, cp_len=${cp_len},
        % elif truth == 'impulse':
        taps=${taps}, taps_every=${taps_every},
        % endif
        delay=${delay}, k_factor=${k_factor}, seed=${seed},
        antennas=${antennas}, ports=${ports}, antenna_correlation=${antenna_correlation})
  callbacks:
  - set_doppler(${ 0 if fading == 'markov' else doppler })
  - set_noise_var(${noise_var})

documentation: |-
  Applies seeded multipath fading of unit mean power, and white noise, to a stream. Delays may lie between samples, and keep their energy.

  Inputs:
    Complex samples, one stream for each transmit port.

  Outputs:
    out: for each antenna as many samples, shifted only by the paths' delays: the sum of all ports, and noise of its own. The first input's tags stay on their items. With a delay between samples the block looks 64 samples ahead, and so holds back as many. They follow when the stream ends, or pauses for 0.1 s at the end of a burst that has a length tag.
    truth (optional): for each OFDM symbol, the response at the bins of a shifted FFT, if the stream starts with a symbol's prefix. Or the impulse response, every so many samples. One vector holds the channels of all antennas, each with all its ports.

  Parameters:
    Delay Profile: the ID of a Delay Profile variable.
    Doppler: the largest Doppler shift in Hz over the sample rate, such as 70 / samp_rate. It may change while running.
    Noise Variance: the noise power of one complex sample. It may change while running.
    Hold: the gains stay fixed for so many samples at a time.
    Correlation: of each path's gain from one step to the next, 0 to 1.
    Rice Factor: the power of a line-of-sight ray on the first path over that of all the rest.
    Added Delay: samples added to every path, as when a receiver places its FFT window early.
    Antenna Correlation: as in 3GPP TS 36.101. The outermost ports and the outermost antennas are correlated by 0 and 0 (Low), 0.3 and 0.9 (Medium) or 0.9 and 0.9 (High). Or type such a pair.

file_format: 1
