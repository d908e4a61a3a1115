"""The physical layer in NumPy: what receivers do around the channel estimator.

`sync` finds timing and frequency, `fec` codes bits, and `ofdm` and `sc` are the packet links built on both.
The modules beside them serve all four: pilot patterns, QAM and one-tap equalisation.

A name ends in its unit: `_s` seconds, `_hz` hertz, `_len` samples, `_bins` FFT bins (carrier spacings) and
`_cycles` cycles a sample. CFO is the carrier frequency offset, and SFO the sampling frequency offset as a
fraction. In shapes, T counts symbols, C carriers, K the pilots of a symbol and D delays.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
