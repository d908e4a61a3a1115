"""Digital Radio Mondiale below 30 MHz, as far as a sounder needs it. Clauses are those of ETSI ES 201 980.

`mode` gives the gain references, which are the pilots, of robustness modes A to D. `finder` finds the signal
by its three frequency references, the mode by the guard intervals, and the rest by the gain references.
"""
