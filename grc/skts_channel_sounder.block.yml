id: skts_channel_sounder
label: Channel Sounder
category: '[sKTS]/Measurement'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- id: standard
  label: Standard
  dtype: string
  default: auto
  options: [auto, lte, nr, dvbt, drm]
  option_labels: [Whichever is found, LTE, 5G NR, DVB-T, DRM]
- {id: cell_id, label: Cell ID, dtype: int, default: '-1', hide: "${ 'none' if standard in ('lte', 'nr') else 'part' }"}
- {id: beam, label: Beam, dtype: int, default: '-1', hide: "${ 'none' if standard == 'nr' else 'part' }"}
- {id: offset, label: Offset (Hz), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: profile, domain: stream, dtype: float, vlen: 1024}
- {id: channel, domain: message, optional: true}

asserts:
- ${ samp_rate >= 10e3 }
- ${ -1 <= cell_id <= 1007 }
- ${ -1 <= beam <= 7 }

templates:
  imports: from gnuradio import skts
  make: skts.channel_sounder(${samp_rate}, ${standard}, ${cell_id}, ${beam}, ${offset})
  callbacks:
  - set_standard(${standard})
  - set_cell_id(${cell_id})
  - set_beam(${beam})
  - set_offset(${offset})

documentation: |-
  Shows the multipath of an LTE, 5G NR, DVB-T or DRM signal. It finds the signal, follows its carrier and sampling frequency offsets (CFO, SFO), estimates the channel, and searches again after a loss. While it holds no signal, nothing comes out.

  Input:
    Samples at any rate that holds the signal: from 10 kS/s for DRM, 1 MS/s for LTE, 3.63 or 7.26 MS/s for NR, and the channel's width for DVB-T. Tags are not passed on.

  Outputs, one of each for every batch (LTE 30 ms, NR one SSB, DVB-T 64 symbols, DRM 2.4 s):
    profile: the power delay profile (PDP), as 1024 values in dB below the peak. The first vector after each search has the tags standard, first_delay_us and delay_step_us, and for a cell cell_id.
    channel (message): a dictionary with those, snr_db, doppler_hz, delay_spread_us, frequency_offset_hz, clock_error_ppm, warnings, the paths as delays_us and powers_db, and the response at time_s on the carriers from first_carrier.

  Parameters:
    Standard: naming it makes the search quicker. A variable may give it, as auto, lte, nr, dvbt or drm. From 1 MS/s on, DRM is sought only when named.
    Cell ID: of LTE or NR, or -1 for the strongest.
    Beam: NR's SSB index, or -1 for the strongest.
    Offset: where the signal is in the input, or 0 to search the whole width.

file_format: 1
