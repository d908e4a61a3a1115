"""Estimates an OFDM channel from a batch of pilot symbols."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import auto, checks, ofdm_settings, paper, symbols
from .ambiguity import warn_if_ambiguous
from .results import OfdmEstimate

if TYPE_CHECKING:
    from typing_extensions import Unpack


def estimate_ofdm(
    received: ArrayLike,
    pilots: ArrayLike,
    carriers: ArrayLike,
    *,
    fft_len: int,
    delay_range: tuple[float, float],
    times: ArrayLike | None = None,
    method: str = "auto",
    noise_var: float | None = None,
    doppler: float | None = None,
    start: OfdmEstimate | None = None,
    **options: "Unpack[paper.OfdmOptions]",
) -> OfdmEstimate:
    """The channel H, from received[t] = pilots[t] * H[t](carriers[t]) + noise.

    H[t](k) is a sum over paths of gain[t] * exp(-2j pi k delay / fft_len). Several antennas
    and ports share the delays, the powers and the Doppler spread, and are estimated together:
    received[t, n, a] = sum over p of pilots[t, n, p] * H[t, carriers[t, n], a, p] + noise.

    Args:
        received, pilots, carriers: each (T, N), or T rows of unequal length, which may be empty. Pilots or
            carriers that are the same in every symbol may be one row. Carriers are signed, DC = 0.
            `received` may have a last axis of A antennas, and `pilots` one of P ports, which are zero
            where they are silent. The results then have these axes too.
        fft_len: the number of carriers, used or not.
        delay_range: (low, high), where to look for paths, in samples. Delays may be negative.
        times: (T,), increasing, in OFDM symbols. By default 0, 1, 2, ...
        method: "auto", or "em" for the published algorithm.
        noise_var: of one received value, on every antenna. Learned for each if None.
        doppler: the largest Doppler shift, in cycles per OFDM symbol. Learned if None.
        start: the estimate of an earlier batch on the same time axis. "auto" keeps its model while that
            fits, which is far faster. It searches again now and then, and whenever it does not fit.
        options: of method "em".
    """
    checks.keywords(options, paper.OfdmOptions.__annotations__, estimate_ofdm)
    settings = ofdm_settings.check(fft_len, delay_range, method, noise_var, doppler, options)
    if start is not None and not isinstance(start, OfdmEstimate):
        raise ValueError(f"start must be an earlier OfdmEstimate, not {type(start).__name__}")
    batch = symbols.batch(received, pilots, carriers, times, settings.fft_len)
    return estimate_batch(batch, settings, method, options, start)


def estimate_batch(
    batch: symbols.Symbols,
    settings: ofdm_settings.OfdmSettings,
    method: str,
    options: Any,
    start: OfdmEstimate | None,
    real_time: bool = False,
) -> OfdmEstimate:
    """`estimate_ofdm`, for arguments that have been checked.

    In `real_time`, learning keeps within its allowance even if the model of `start` no longer fits.
    """
    if method == "em":
        symbols.refuse_axes(batch.axes)
        return OfdmEstimate(paper.estimate_ofdm(batch, settings, options))
    warm_start = getattr(start._posterior, "warm_start", None) if start else None
    posterior, ambiguity = auto.estimate_ofdm(batch, settings, warm_start, real_time)
    warn_if_ambiguous(ambiguity, settings.delay_range, depth=2)
    return OfdmEstimate(posterior, batch.axes)
