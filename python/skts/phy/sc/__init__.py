"""The single-carrier packet link.

`frame` is the format. In the `receiver` a burst passes the `detector`, the `estimator` and the `equaliser`,
and `levels` rids it of impulses and gain steps. `waterfall` is for display.
"""
