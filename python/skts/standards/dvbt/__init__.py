"""A DVB-T receiver, whose front end the sounder shares. Clause numbers are those of ETSI EN 300 744.

`mode` gives the carriers and the pilots of each transmission mode. `acquisition` finds the mode, the timing,
the SFO, the CFO and the place of the scattered pilots in samples at any sufficient rate. `finder` offers that
to the sounder.

`receiver` runs the rest, a batch of symbols at a time: `tracking` follows the signal and estimates its
channel from what `transform` demodulates, steered by the `paths`; `tps` reads the modulation and the code
rate, `inner` decodes cells to bits, and `outer` makes Reed-Solomon codewords of those.
"""
