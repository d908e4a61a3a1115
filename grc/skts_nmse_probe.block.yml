id: skts_nmse_probe
label: NMSE Probe
category: '[sKTS]/Measurement'
flags: [python]

parameters:
- {id: vlen, label: Vector Length, dtype: int, default: pattern.fft_len}
- {id: window, label: Window (vectors), dtype: int, default: '100'}
- {id: carriers, label: Carriers, dtype: raw, default: None, hide: part}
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
- {label: estimate, domain: stream, dtype: complex, vlen: '${ antennas * ports * vlen }'}
- {label: truth, domain: stream, dtype: complex, vlen: '${ antennas * ports * vlen }'}

outputs:
- {label: dB, domain: stream, dtype: float, hide: '${ not window }'}

asserts:
- ${ antennas > 0 and ports > 0 }
- ${ window >= 0 }

templates:
  imports: from gnuradio import skts
  make: skts.nmse_probe(${vlen}, ${window}, ${carriers}, antennas=${antennas}, ports=${ports})

documentation: |-
  Measures the normalised mean squared error of an estimate: sum |estimate - truth|^2 / sum |truth|^2.

  Inputs:
    estimate, truth: complex vectors. Either may run ahead of the other.

  Output:
    One float in dB for each window. With a window of 0 there is no output; a Function Probe can call nmse_db for the figure since the start.

  Parameters:
    Carriers: the signed carriers of a shifted FFT vector that count, such as pattern.occupied. None is all.
    Receive Antennas, Transmit Ports: a vector holds one channel of Vector Length for each pair, and the sums run over all.

file_format: 1
