"""Packet links over OFDM.

`receiver` finds the frames in a stream, in either format: `stock_frame` is gr-digital's, and `sparse_frame`
the coded one with few pilots. `frame_equaliser` serves gr-digital's own receive chain. The channel comes from
`wiener`, which is quick, or from the sparse estimator through `known`; `decisions` feeds both with the data.
`layout` says where pilots and data lie. A resource element is one carrier of one symbol.
"""
