"""Estimation of a single-carrier channel from a stretch of known symbols."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import auto, checks, paper
from .recover import MAX_ENTRIES, noise, samples, statistics
from .results import Recovery

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_OVERSAMPLING = 1024


def estimate_sc(
    received: ArrayLike,
    training: ArrayLike,
    *,
    taps: int,
    method: str = "auto",
    sparsity: int | None = None,
    schedule: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    noise_var: float | None = None,
    pulse: ArrayLike | None = None,
    pulse_oversampling: int = 1,
    start: Recovery | None = None,
    **em_options: "Unpack[paper.MatrixOptions]",
) -> Recovery:
    """Estimate the impulse response `signal` (T, taps) at each of T symbols, where

        received[t] = sum over l of signal[t, l] * training[t + taps - 1 - l] + noise.

    A statistic left at None is learned, and one that is given is used.

    Args:
        received: (T,), one sample a symbol.
        training: the T + taps - 1 symbols sent. Put zeros in front for those that were silence.
        taps: the length of the impulse response. It may exceed T.
        method, sparsity, schedule, noise_var, em_options: as in `recover`.
        correlation: of a tap with itself one symbol later, from 0 to 1.
        pulse: method "auto": the combined transmit and receive pulse, centred on its middle sample.
            With it a path between two symbols is one path, and `delays` says where it lies.
        pulse_oversampling: the samples of `pulse` in one symbol.
        start: method "auto": the result for an earlier burst, whose paths the search begins with.
    """
    checks.keywords(em_options, paper.MatrixOptions.__annotations__, estimate_sc)
    checks.choice("method", method, checks.METHODS)
    taps = checks.integer("taps", taps, 1, checks.MAX_DELAY_SPAN)
    received, training = symbols(received, training, taps)
    checks.integer("the length of received", len(received), 1, checks.MAX_BATCH_LEN)
    if not training.any():
        raise ValueError("training holds only zeros, which measure nothing")
    if method == "em":
        if pulse is not None or start is not None:
            name = "start" if pulse is None else "pulse"
            raise ValueError(f'{name} belongs to method "auto", but method is "em"')
        options = {"sparsity": sparsity, "schedule": schedule, "correlation": correlation, **em_options}
        settings = paper.Settings(taps, noise(noise_var), options)
        return paper.recover(paper.training_batch(received, training), settings)
    paper.refuse(method, {"schedule": schedule, **em_options})
    oversampling = checks.integer("pulse_oversampling", pulse_oversampling, 1, MAX_OVERSAMPLING)
    shape = None if pulse is None else samples("pulse", pulse, (1,))
    if shape is not None and not shape.any():
        raise ValueError("pulse holds only zeros")
    if start is not None and (not isinstance(start, Recovery) or start.signal.shape[1] != taps):
        raise ValueError(f"start must be an earlier result of estimate_sc with {taps} taps")
    known = statistics(taps, sparsity, correlation)
    return auto.estimate_sc(received, training, taps, shape, oversampling, *known, noise(noise_var), start)


def symbols(
    received: ArrayLike, training: ArrayLike, taps: int
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The two arrays, if their lengths agree."""
    y, sent = samples("received", received, (1,)), samples("training", training, (1,))
    if len(sent) != len(y) + taps - 1:
        raise ValueError(
            f"training has {len(sent)} symbols, but {len(y)} received values through {taps} taps "
            f"depend on {len(y) + taps - 1}"
        )
    what, size = f"a signal of shape {len(y), taps}", 16 * len(y) * taps
    checks.memory(what, size, "pass less of received in one call", 16 * MAX_ENTRIES)
    return y, sent
