id: skts_sc_tx
label: Single-Carrier Transmitter
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: packet_len, label: Longest Packet, dtype: int, default: '250'}
- {id: span, label: Delay Span, dtype: int, default: '100'}
- {id: modulation, label: Modulation, dtype: string, default: qpsk, options: [qpsk, 16qam, 64qam], option_labels: [QPSK, 16-QAM, 64-QAM]}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: pdus, label: Input, dtype: bool, default: 'False', options: ['False', 'True'], option_labels: [Tagged stream, PDUs], hide: part}

inputs:
- {domain: stream, dtype: byte, hide: '${ pdus }'}
- {id: pdus, domain: message, hide: '${ not pdus }'}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ packet_len > 0 and span > 0 }

templates:
  imports: from gnuradio import skts
  make: skts.sc_tx(${packet_len}, ${span}, ${modulation}, length_tag=${length_tag}, pdus=${pdus})

documentation: |-
  Sends each packet as one burst: training, a coded payload with a CRC, and silence.

  Input:
    Bytes, with the length tag on each packet's first.
    pdus (in place of those, if Input is PDUs): a packet in each PDU of bytes. Its metadata become tags.

  Output:
    Complex samples of unit mean power, 2 a symbol. Each burst's first has the length tag, in samples, and the packet's other tags. Scale by about 0.3 for a radio.

  Parameters:
    Longest Packet (bytes): sets the length of every burst. Shorter packets are padded.
    Delay Span (symbols): the longest time from the first path to the last.

file_format: 1
