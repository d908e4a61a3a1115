id: skts_dvbt_rx
label: DVB-T Receiver
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: bandwidth, label: Bandwidth (Hz), dtype: real, default: 8e6}
- {id: samp_rate, label: Sample Rate, dtype: real, default: '0', hide: "${ 'none' if samp_rate else 'part' }"}
- {id: offset, label: Offset (Hz), dtype: real, default: '0', hide: part}
- id: mode
  label: Mode
  dtype: enum
  default: None
  options: [None, '"2k"', '"8k"']
  option_labels: [Find, 2k, 8k]
  hide: part
- id: guard
  label: Guard Interval
  dtype: enum
  default: None
  options: [None, '"1/4"', '"1/8"', '"1/16"', '"1/32"']
  option_labels: [Find, 1/4, 1/8, 1/16, 1/32]
  hide: part
- id: modulation
  label: Modulation
  dtype: enum
  default: None
  options: [None, '"qpsk"', '"16qam"', '"64qam"']
  option_labels: [From the TPS, QPSK, 16-QAM, 64-QAM]
  hide: part
- id: code_rate
  label: Code Rate
  dtype: enum
  default: None
  options: [None, '"1/2"', '"2/3"', '"3/4"', '"5/6"', '"7/8"']
  option_labels: [From the TPS, 1/2, 2/3, 3/4, 5/6, 7/8]
  hide: part

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: byte}
- {id: status, domain: message, optional: true}

asserts:
- ${ bandwidth >= 1e3 }
- ${ samp_rate == 0 or samp_rate >= 0.952 * bandwidth }

templates:
  imports: from gnuradio import skts
  make: |-
    skts.dvbt_rx(bandwidth=${bandwidth}, samp_rate=${samp_rate} or None, offset=${offset},
        mode=${mode}, guard=${guard}, modulation=${modulation}, code_rate=${code_rate})

documentation: |-
  Receives DVB-T, also with strong echoes and on the move. It finds the mode, the guard interval, the timing and the carrier and sampling frequency offsets, reads the modulation and the code rate from the TPS, and locks again after a gap or a retune. While no packets come, the console says why. Hierarchical signals are not decoded.

  Input:
    Complex samples. Tags are not passed on.

  Outputs:
    out: the MPEG transport stream, in whole packets of 188 bytes. Packets that cannot be corrected are left out.
    status (message): a dictionary with lock and reason, the mode, mer_db, snr_db, doppler_hz, the offsets, the paths as delays_us and powers_db, and counts of packets.

  Parameters:
    Bandwidth: of the channel, such as 8e6, 7e6 or 333e3. At the usual sample rate it only scales the figures in the status.
    Sample Rate: any from 0.952 of the bandwidth, or 0 for the usual 8/7 of it.
    Offset: where the channel's centre is, to within 150 kHz, if the samples hold several. With 0 it is sought at the centre, and then anywhere.
    Mode, Guard Interval, Modulation, Code Rate: need not be given.

file_format: 1
