"""The settings that `estimate_ofdm` and `OfdmTracker` share."""

from collections.abc import Collection
from typing import Any, NamedTuple

from . import checks


class OfdmSettings(NamedTuple):
    fft_len: int
    delay_range: tuple[float, float]
    noise_var: float | None
    doppler: float | None


def check(
    fft_len: Any, delay_range: Any, method: Any, noise_var: Any, doppler: Any, options: Collection[str]
) -> OfdmSettings:
    if checks.choice("method", method, checks.METHODS) == "auto" and options:
        raise TypeError(f'{next(iter(options))} belongs to method "em", but method is "auto"')
    length = checks.integer("fft_len", fft_len, 2, checks.MAX_FFT_LEN)
    return OfdmSettings(
        length,
        checks.delay_range(delay_range, length),
        None if noise_var is None else checks.number("noise_var", noise_var, 0),
        None if doppler is None else checks.number("doppler", doppler, 0),
    )
