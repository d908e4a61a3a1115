id: skts_sparse_ofdm_rx
label: Sparse OFDM Receiver
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: pattern, label: Pilot Pattern, dtype: raw, default: pattern}
- {id: cp_len, label: Cyclic Prefix, dtype: int, default: pattern.fft_len // 4}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: monitor, label: Monitor Outputs, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: pdus, label: PDU Output, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: csi, label: Channel Messages, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ antennas }'}

outputs:
- {label: bytes, domain: stream, dtype: byte, optional: '${ pdus or csi }'}
- {label: points, domain: stream, dtype: complex, optional: true, hide: '${ not monitor }'}
- {label: profile, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {label: snr, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {label: doppler, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {id: pdus, domain: message, optional: true, hide: '${ not pdus }'}
- {id: csi, domain: message, optional: true, hide: '${ not csi }'}

asserts:
- ${ cp_len > 0 }
- ${ 1 <= antennas <= 64 }

templates:
  imports: from gnuradio import skts
  make: skts.sparse_ofdm_rx(${pattern}, ${cp_len}, length_tag=${length_tag}, monitor=${monitor}, pdus=${pdus}, csi=${csi}, antennas=${antennas})

documentation: |-
  Receives the frames of the Sparse OFDM Transmitter. It finds their timing, frequency, length and modulation, removes DC, estimates the channel and decodes.

  Inputs:
    For each antenna, complex samples at any level, straight from a radio. Steady tones are notched out.

  Outputs:
    bytes: each packet whose CRC holds. Its first byte has the length tag, packet_num, frame_start (an index into the input) and carrier_offset (the CFO, in carriers).
    points (optional): the equalised payload of each frame, for a Constellation Sink.
    profile (optional): for each frame, as many values as the prefix has samples: the power delay profile (PDP), in dB below the strongest. For a Time Raster Sink.
    snr, doppler (optional): one value a frame, in dB on a carrier and in cycles per OFDM symbol.
    pdus (optional): each packet as a PDU, with its tags as metadata.
    csi (optional): a PDU for each frame whose header was read: its response as a shifted FFT vector, with the tags, snr and crc_ok. With several antennas it holds each one's response in turn, and antenna_snrs.

  A Function Probe can read the counters frames_detected, headers_failed and crcs_failed.

  Parameters:
    Pilot Pattern, Cyclic Prefix (samples): the same as the transmitter's.
    Antennas: inputs for receive diversity. They must share their clocks, as the channels of one radio do. Each counts by its own channel and noise, so a weak or dead one does no harm.

file_format: 1
