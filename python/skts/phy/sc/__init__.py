"""The single-carrier packet link.

`frame` is the format. A burst passes the `detector`, the sparse estimator, and then the `equaliser` with its
`tap_tracker`. `waterfall` is for display.
"""
