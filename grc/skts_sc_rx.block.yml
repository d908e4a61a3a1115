id: skts_sc_rx
label: Single-Carrier Receiver
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: packet_len, label: Longest Packet, dtype: int, default: '250'}
- {id: span, label: Delay Span, dtype: int, default: '100'}
- {id: modulation, label: Modulation, dtype: string, default: qpsk, options: [qpsk, 16qam, 64qam], option_labels: [QPSK, 16-QAM, 64-QAM]}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: max_offset, label: Largest Offset, dtype: real, default: '0.02', hide: part}
- {id: monitor, label: Monitor Outputs, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: pdus, label: PDU Output, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: csi, label: Channel Messages, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: bytes, domain: stream, dtype: byte, optional: '${ pdus or csi }'}
- {label: points, domain: stream, dtype: complex, optional: true, hide: '${ not monitor }'}
- {label: profile, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {label: snr, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {label: doppler, domain: stream, dtype: float, optional: true, hide: '${ not monitor }'}
- {id: pdus, domain: message, optional: true, hide: '${ not pdus }'}
- {id: csi, domain: message, optional: true, hide: '${ not csi }'}

asserts:
- ${ packet_len > 0 and span > 0 }

templates:
  imports: from gnuradio import skts
  make: skts.sc_rx(${packet_len}, ${span}, ${modulation}, max_offset=${max_offset}, length_tag=${length_tag}, monitor=${monitor}, pdus=${pdus}, csi=${csi})

documentation: |-
  Receives the bursts of the Single-Carrier Transmitter. It finds their timing and frequency, removes DC, estimates the channel, equalises and decodes.

  Input:
    Complex samples at any level, 2 a symbol, straight from a radio. Steady tones are notched out.

  Outputs:
    bytes: each packet whose CRC holds. Its first byte has the length tag, frame_start (an index into the input), frequency_offset (the CFO, in cycles a sample), snr and doppler.
    points (optional): the equalised payload of each burst, for a Constellation Sink.
    profile (optional): for each burst, 3 x Delay Span + 16 values: the power delay profile (PDP), one value a sample, in dB below the strongest. For a Time Raster Sink.
    snr, doppler (optional): one value a burst, in dB after equalising and in cycles a symbol.
    pdus (optional): each packet as a PDU, with its tags as metadata.
    csi (optional): a PDU for each burst: its impulse response, one tap a sample, with the tags and crc_ok.

  A Function Probe can read the counters frames_detected, headers_failed and crcs_failed.

  Parameters:
    Longest Packet (bytes), Delay Span (symbols), Modulation: the same as the transmitter's.
    Largest Offset: the carrier frequency offset (CFO) to search, in cycles a sample.

file_format: 1
