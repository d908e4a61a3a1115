"""The front end of a DVB-T receiver. Clause numbers are those of ETSI EN 300 744.

`mode` gives the carriers and the pilots of each transmission mode. `acquisition` finds the mode, the timing,
the SFO, the CFO and the place of the scattered pilots in samples at any sufficient rate; from there
`demodulate` gives every carrier, and a `TimingLoop` follows. `finder` offers that to the sounder.
"""
