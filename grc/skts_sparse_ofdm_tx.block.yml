id: skts_sparse_ofdm_tx
label: Sparse OFDM Transmitter
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: pattern, label: Pilot Pattern, dtype: raw, default: pattern}
- {id: cp_len, label: Cyclic Prefix, dtype: int, default: pattern.fft_len // 4}
- id: modulation
  label: Modulation
  dtype: raw
  default: "'qpsk'"
  options: ["'qpsk'", "'16qam'", "'64qam'"]
  option_labels: [QPSK, 16-QAM, 64-QAM]
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: pdus, label: Input, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: [Tagged stream, PDUs], hide: part}

inputs:
- {domain: stream, dtype: byte, hide: '${ pdus }'}
- {id: pdus, domain: message, hide: '${ not pdus }'}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ cp_len > 0 }
- ${ modulation in ('qpsk', '16qam', '64qam') }

templates:
  imports: from gnuradio import skts
  make: skts.sparse_ofdm_tx(${pattern}, ${cp_len}, ${modulation}, length_tag=${length_tag}, pdus=${pdus})
  callbacks:
  - set_modulation(${modulation})

documentation: |-
  Sends each packet as one OFDM frame: a preamble symbol, then a header and the payload, with a CRC and the rate-1/2 (171, 133) code, among the pattern's pilots.

  Input:
    Bytes, with a length tag on the first of each packet, as Stream to Tagged Stream or PDU to Tagged Stream make them. A packet has 1 to 65535 bytes.
    pdus (in place of those, if Input is PDUs): a packet in each PDU of bytes. Its metadata become tags.

  Output:
    Complex samples of unit mean power; multiply by about 0.2 for a radio. A frame's first sample has the length tag, now in samples, and the packet's other tags.

  Parameters:
    Pilot Pattern: the ID of a Pilot Pattern variable. It sets the FFT length and the occupied carriers too.
    Cyclic Prefix: in samples, at most half the FFT length.
    Modulation: may change while running. The receiver follows by itself.

file_format: 1
