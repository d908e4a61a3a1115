id: skts_channel_source
label: Channel Source
category: '[sKTS]/Channels'
flags: [python]

parameters:
- {id: profile, label: Delay Profile, dtype: raw, default: profile}
- id: output
  label: Output
  dtype: enum
  default: impulse
  options: [impulse, frequency]
  option_labels: [Impulse response, Frequency response]
- {id: length, label: Vector Length, dtype: int, default: '256'}
- id: fading
  label: Fading
  dtype: enum
  default: jakes
  options: [jakes, markov]
  option_labels: [Jakes, Gauss-Markov]
- id: doppler
  label: Doppler (cycles/vector)
  dtype: real
  default: '0.01'
  hide: ${ 'none' if fading == 'jakes' else 'all' }
- id: correlation
  label: Correlation
  dtype: real
  default: '0.8'
  hide: ${ 'all' if fading == 'jakes' else 'none' }
- {id: k_factor, label: Rice Factor (linear), dtype: real, default: '0', hide: part}
- {id: delay, label: Added Delay (samples), dtype: real, default: '0', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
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

outputs:
- {domain: stream, dtype: complex, vlen: '${ antennas * ports * length }'}

asserts:
- ${ antennas > 0 and ports > 0 }
- ${ length > 0 }

templates:
  imports: from gnuradio import skts
  make: |-
    skts.channel_source(${profile}, ${length},
        ${ 'doppler=' + doppler if fading == 'jakes' else 'correlation=' + correlation },
        k_factor=${k_factor}, delay=${delay}, seed=${seed}, output='${output}',
        antennas=${antennas}, ports=${ports}, antenna_correlation=${antenna_correlation})
  callbacks:
  - set_doppler(${ doppler if fading == 'jakes' else 0 })

documentation: |-
  Emits a seeded, time-varying multipath channel of unit mean power. It is not throttled.

  Output:
    One complex vector for each time step: the impulse response from delay 0 on, or the response at the bins of a shifted FFT. It holds the channels of all antennas, each with all its ports.

  Parameters:
    Delay Profile: the ID of a Delay Profile variable.
    Doppler: the largest Doppler shift, in cycles per vector. It may change while running.
    Correlation: of each path's gain from one vector to the next, 0 to 1.
    Rice Factor: the power of a line-of-sight ray on the first path over that of all the rest.
    Added Delay: samples added to every path. A path between samples rings before its peak; 16 makes room for that.
    Antenna Correlation: as in 3GPP TS 36.101. The outermost ports and the outermost antennas are correlated by 0 and 0 (Low), 0.3 and 0.9 (Medium) or 0.9 and 0.9 (High). Or type such a pair.

file_format: 1
