"""Channel sounding, of any signal that has a `Finder` in `standards`.

`sounder` turns a stream into a `snapshot` of the channel for each batch of symbols, and `recording` runs it
on a file. `presence` picks the symbols, `fit` bounds and judges the estimator, and `alignment` keeps one
delay axis. `summary`, `pictures` and `archive` gather the snapshots, and `text` words a summary's report.
"""
