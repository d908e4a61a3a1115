"""Dynamic MRI: 32 x 32 frames, sparse in two-level Daubechies-4 wavelets, from 358 Fourier samples each."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..baselines.pursuit import bpdn, rw1l_df
from ..scenarios import Problem, noisy
from . import estimators, images
from .study import METHODS, Case, Estimators, Options, Pictures, Score, Study, energy, nmse

SIDE = 32
SAMPLES = 358
SPARSITIES = (152, 300)
"""The paper's number of coefficients, and about twice that."""
SNR_DB = 30
CORRELATION = 0.99
SAMPLINGS = {"uniform": 0, "centre-weighted": 2}
"""A sample at r cycles an image is drawn with weight (1 + r)^-this. The paper says only "randomly"."""
RW1L_FLOOR = 10
"""Images are only roughly sparse, and RW1L-DF does better with a higher floor than its default."""
BATCH_LEN = 10
"""A longer sequence is cut into batches of at most this many frames, each with its own support."""


def _cases(options: Options) -> Iterator[Case]:
    side = SIDE // 2 if options.quick else SIDE
    if options.images is None:
        source, frames = "generated phantom", images.phantom(8, side)
    else:
        source, frames = options.images.name, images.read_frames(options.images, side)
    frames = frames[:3] if options.quick else frames
    for sampling, sparsity in options.pick(list(product(SAMPLINGS, SPARSITIES))):
        scaled = sparsity * side**2 // SIDE**2
        arguments = {"frames": frames / frames.max(), "sparsity": scaled, "sampling": sampling}
        yield Case(f"{source}, {sampling}, K = {scaled}", arguments)


@cache
def wavelets(side: int) -> NDArray[np.float64]:
    """The orthonormal basis images (side^2, side, side) of the periodic two-level transform."""
    import pywt

    def analyse(stack: NDArray[Any]) -> tuple[NDArray[Any], list[NDArray[Any]]]:
        return pywt.dwt2(stack, "db4", "periodization")

    half, fine = analyse(np.eye(side**2).reshape(-1, side, side))
    quarter, coarse = analyse(half)
    bands = [band.reshape(side**2, -1) for band in (quarter, *coarse, *fine)]
    return np.hstack(bands).T.reshape(-1, side, side)


def _trial(
    rng: np.random.Generator, options: Options, frames: NDArray[Any], sparsity: int, sampling: str
) -> Iterator[Score | Pictures]:
    basis = wavelets(frames.shape[1])
    spectra = np.fft.fft2(basis, norm="ortho").reshape(len(basis), -1).T
    samples = SAMPLES * len(basis) // SIDE**2
    cycles = np.fft.fftfreq(frames.shape[1], 1 / frames.shape[1])
    weights = (1 + np.hypot.outer(cycles, cycles).ravel()) ** -SAMPLINGS[sampling]
    noise_var = energy(frames) / frames.size * 10 ** (-SNR_DB / 10)
    recovered: dict[str, list[NDArray[Any]]] = {}
    for batch in np.array_split(frames, -(-len(frames) // BATCH_LEN)):
        signal = np.tensordot(batch, basis, ((1, 2), (1, 2)))
        drawn = [rng.choice(len(basis), samples, replace=False, p=weights / weights.sum()) for _ in batch]
        matrices = spectra[np.array(drawn)]
        y = noisy(rng, (matrices @ signal[..., None])[..., 0], noise_var)
        methods = _methods(Problem(y, matrices, sparsity, CORRELATION, noise_var), np.mean(signal**2, axis=0))
        for name, estimate in options.estimates(methods):
            recovered.setdefault(name, []).extend(np.tensordot(estimate, basis, 1))
    yield Pictures("original", frames)
    for name, estimates in recovered.items():
        yield Pictures(METHODS[name], np.array(estimates))
        for index, (estimate, frame) in enumerate(zip(estimates, frames, strict=True), 1):
            yield nmse(name, index, estimate, frame)


def _methods(problem: Problem, variances: NDArray[Any]) -> Estimators:
    papers = estimators.of_the_paper(problem, variances)
    return {
        "auto": lambda: estimators.auto_taps(problem),
        "bpdn": lambda: bpdn(problem.y, problem.matrices, problem.noise_var),
        "rw1l-df": lambda: rw1l_df(
            problem.y, problem.matrices, CORRELATION, problem.noise_var, eta=RW1L_FLOOR
        ),
        "skts": papers["skts"],
        "oracle": papers["oracle"],
    }


MRI = Study(
    f"Dynamic MRI from {SAMPLES / SIDE**2:.0%} of the Fourier samples, {SNR_DB} dB",
    _cases,
    _trial,
    trials=4,
    axis="frame",
    needs=["pywt", "spgl1"],
)
