"""Synchronisation: timing offset, CFO, SFO and DC.

To find a signal, by what is known of it:
- `preamble`: a symbol with two equal halves (Schmidl-Cox);
- `matched_filter`: a waveform;
- `cyclic_prefix`: only the lengths of a symbol and its prefix;
- `differential`: its pilots, which also refine what the others found.

`impulses` blanks what would hide any of these.

To follow a continuous OFDM signal at any sample rate: `timing` demodulates, `grid` takes the pilots, and
`timing_loop` steers.
"""
