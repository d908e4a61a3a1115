id: skts_ofdm_frame_equalizer
label: OFDM Frame Equalizer (sKTS)
category: '[sKTS]/Links'
flags: [python]

parameters:
- {id: fft_len, label: FFT Length, dtype: int, default: '64'}
- {id: cp_len, label: CP Length, dtype: int, default: '16'}
- {id: constellation, label: Constellation, dtype: raw, default: digital.constellation_qpsk()}
- {id: occupied_carriers, label: Occupied Carriers, dtype: raw, default: '[[k for k in range(-26, 27) if k % 14 != 7 and k]]'}
- {id: pilot_carriers, label: Pilot Carriers, dtype: raw, default: '[[-21, -7, 7, 21]]'}
- {id: pilot_symbols, label: Pilot Symbols, dtype: raw, default: '[[1, 1, 1, -1]]'}
- {id: symbols_skipped, label: Symbols Skipped, dtype: int, default: '0'}
- {id: len_tag_key, label: Length Tag Key, dtype: string, default: frame_len}
- {id: propagate_channel_state, label: Propagate Channel State, dtype: bool, default: 'True', options: ['False', 'True'], option_labels: ['No', 'Yes'], hide: part}
- {id: fixed_frame_len, label: Fixed Frame Length, dtype: int, default: '0', hide: "${ 'none' if fixed_frame_len else 'part' }"}

inputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }'}

asserts:
- ${ cp_len >= 0 }

templates:
  imports: |-
    from gnuradio import digital
    from gnuradio import skts
  make: |-
    skts.ofdm_frame_equalizer(${fft_len}, ${cp_len}, ${constellation},
        ${occupied_carriers}, ${pilot_carriers}, ${pilot_symbols}, ${symbols_skipped},
        ${len_tag_key}, ${propagate_channel_state}, ${fixed_frame_len})

documentation: |-
  Replaces GNU Radio's OFDM Frame Equalizer and its equalizer object. It estimates each frame's channel from the sync word's channel, the pilots and soft decisions on the data.

  Input:
    Shifted FFT vectors, in frames marked by the length tag. The tags ofdm_sync_chan_taps and ofdm_sync_carr_offset on a frame's first vector are used.

  Output:
    As many vectors, equalised but not sliced, and 0 on unused carriers. Other tags stay on their items.

  Parameters:
    CP Length: in samples. Paths are sought within it.
    Constellation: a constellation object or a list of points.
    Occupied Carriers, Pilot Carriers, Pilot Symbols: as in the transmitter's Carrier Allocator.
    Symbols Skipped: 0 for the header, 1 for the payload after a header of one symbol.
    Propagate Channel State: tags the frame with the channel at its end, for the next equalizer.
    Fixed Frame Length: in OFDM symbols; 0 reads it from the length tag.

file_format: 1
