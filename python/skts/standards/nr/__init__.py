"""The 5G NR downlink below 7 GHz, as far as a sounder needs it. Clause numbers are those of 3GPP TS 38.211.

All that every cell sends is its synchronisation signal block (SSB): four symbols of 240 carriers with the
primary and secondary synchronisation signals (PSS, SSS) and the broadcast channel's pilots (PBCH DMRS), once
for each beam. `scan` shows where in the band one may be, `search` reads the SSBs there, and `finder` makes a
lock on one beam. A cell's id is 3 `n_id_1` + `n_id_2`.
"""
