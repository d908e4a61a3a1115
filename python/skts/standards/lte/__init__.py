"""The LTE downlink, as far as a sounder needs it. Clause numbers are those of 3GPP TS 36.211.

`search` finds cells by their primary and secondary synchronisation signals (PSS, SSS), and confirms them by
their cell-specific reference signals (CRS). `pbch` reads the master information block (MIB). `finder` joins
these into a lock on the CRS of antenna port 0. `n_rb` counts resource blocks of 12 carriers, and a cell's id
is 3 `n_id_1` + `n_id_2`.
"""
