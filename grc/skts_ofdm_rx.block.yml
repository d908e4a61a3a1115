id: skts_ofdm_rx
label: OFDM Receiver (sKTS)
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: fft_len, label: FFT Length, dtype: int, default: '64'}
- {id: cp_len, label: Cyclic Prefix Length, dtype: int, default: '16'}
- {id: packet_len_key, label: Packet Length Tag Key, dtype: string, default: '"length"'}
- {id: occupied_carriers, label: Occupied Carriers, dtype: raw, default: (), hide: "${ 'none' if occupied_carriers else 'part' }"}
- {id: pilot_carriers, label: Pilot Carriers, dtype: raw, default: (), hide: "${ 'none' if pilot_carriers else 'part' }"}
- {id: pilot_symbols, label: Pilot Symbols, dtype: raw, default: (), hide: "${ 'none' if pilot_symbols else 'part' }"}
- {id: sync_word1, label: Sync Word 1, dtype: raw, default: (), hide: "${ 'none' if sync_word1 else 'part' }"}
- {id: sync_word2, label: Sync Word 2, dtype: raw, default: (), hide: "${ 'none' if sync_word2 else 'part' }"}
- id: header_mod
  label: Header Modulation
  dtype: enum
  options: ['"BPSK"', '"QPSK"']
  option_labels: [BPSK, QPSK]
  option_attributes: {bps: ['1', '2']}
- id: payload_mod
  label: Payload Modulation
  dtype: enum
  options: ['"BPSK"', '"QPSK"', '"8-PSK"']
  option_labels: [BPSK, QPSK, 8-PSK]
  option_attributes: {bps: ['1', '2', '3']}
- {id: scramble_bits, label: Scramble Bits, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: log, label: Log Debug Info, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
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
- ${ cp_len > 0 }

templates:
  imports: from gnuradio import skts
  make: |-
    skts.ofdm_rx(
        fft_len=${fft_len}, cp_len=${cp_len}, packet_length_tag_key=${packet_len_key},
        % if occupied_carriers != '()':
        occupied_carriers=${occupied_carriers},
        % endif
        % if pilot_carriers != '()':
        pilot_carriers=${pilot_carriers},
        % endif
        % if pilot_symbols != '()':
        pilot_symbols=${pilot_symbols},
        % endif
        % if sync_word1 != '()':
        sync_word1=${sync_word1},
        % endif
        % if sync_word2 != '()':
        sync_word2=${sync_word2},
        % endif
        bps_header=${header_mod.bps}, bps_payload=${payload_mod.bps},
        debug_log=${log}, scramble_bits=${scramble_bits}, monitor=${monitor}, pdus=${pdus}, csi=${csi})

documentation: |-
  Replaces GNU Radio's OFDM Receiver, with the same parameters, and loses fewer packets in fading. The stock OFDM Transmitter stays as it is.

  Input:
    Complex samples at any level, straight from a radio. Steady tones are notched out.

  Outputs:
    bytes: each packet whose CRC holds. Its first byte has the length tag, packet_num, frame_start (an index into the input) and carrier_offset (the CFO, in carriers).
    points (optional): the equalised payload of each frame, for a Constellation Sink.
    profile (optional): for each frame, as many values as the prefix has samples: the power delay profile (PDP), in dB below the strongest. For a Time Raster Sink.
    snr, doppler (optional): one value a frame, in dB on a carrier and in cycles per OFDM symbol.
    pdus (optional): each packet as a PDU, with its tags as metadata.
    csi (optional): a PDU for each frame whose header was read: its response as a shifted FFT vector, with the tags, snr and crc_ok.

  A Function Probe can read the counters frames_detected, headers_failed and crcs_failed.

  Parameters:
    Those up to Scramble Bits must be the transmitter's. () takes GNU Radio's default.
    Log Debug Info: logs one line for each frame.

file_format: 1
