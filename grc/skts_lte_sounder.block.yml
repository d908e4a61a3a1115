id: skts_lte_sounder
label: LTE Channel Sounder
category: '[sKTS]/Measurement'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: cell_id, label: Cell ID, dtype: int, default: '-1'}
- {id: offset, label: Offset (Hz), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: profile, domain: stream, dtype: float, vlen: 320}
- {id: channel, domain: message, optional: true}

asserts:
- ${ samp_rate >= 1e6 }
- ${ -1 <= cell_id <= 503 }

templates:
  imports: from gnuradio import skts
  make: skts.lte_sounder(${samp_rate}, ${cell_id}, ${offset})
  callbacks:
  - set_cell_id(${cell_id})
  - set_offset(${offset})

documentation: |-
  Shows the multipath of an LTE downlink. It finds a cell, follows its carrier and sampling frequency offsets (CFO, SFO), estimates the channel of antenna port 0, and searches again after a loss. While it holds no cell, nothing comes out.

  Input:
    Samples at any rate from 1 MS/s. 1.92 MS/s resolves about 0.7 us; 19.2 MS/s on a 20 MHz cell resolves 0.06 us. Tags are not passed on.

  Outputs, one of each for every 30 ms:
    profile: the power delay profile (PDP), as 320 values in dB below the peak, at delays from -4 us in steps of 0.05 us. A tag cell_id marks the first vector after each search.
    channel (message): a dictionary with cell_id, duplex, resource_blocks, snr_db, doppler_hz, delay_spread_us, frequency_offset_hz, clock_error_ppm, the paths as delays_us and powers_db, and the response at time_s on the carriers from first_carrier.

  Parameters:
    Cell ID: 0 to 503, or -1 for the strongest.
    Offset: where the cell's centre is in the input, to within 150 kHz, or 0 to search the whole width.

file_format: 1
