"""What a study is: the cases that it sweeps, and what one trial of a case reports."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

NMSE = "NMSE (dB)"
EXCESS = "error over the bound (dB)"
OVERCONFIDENCE = "error over error_var (dB)"
BER = "coded BER"
SECONDS = "CPU time (s)"
LOSS = "Packets lost (%)"

METHODS = {
    "auto": '"auto"',
    "auto-track": '"auto", tracking',
    "auto-claim": '"auto", its error_var',
    "auto-alone": '"auto", one antenna at a time',
    "skts": "sKTS",
    "rt-skts": "RT-sKTS",
    "rt-skts-3": "RT-sKTS, three filters",
    "ksbl": "KSBL",
    "ksbl-em": "KSBL, plain EM",
    "rw1l-df": "RW1L-DF",
    "omp": "OMP",
    "somp": "simultaneous OMP",
    "bpdn": "BPDN",
    "kalman": "conventional Kalman",
    "rls": "RLS",
    "wiener": "2-D Wiener",
    "wiener-span": "2-D Wiener, true span",
    "interpolation": "LS and interpolation",
    "oracle": "oracle Kalman",
    "bound": "true bound",
    "causal-bound": "causal bound",
    "perfect": "true channel",
}
"""The name of each method on the command line and in a CSV file, and its label in a plot."""

Estimators = Mapping[str, Callable[[], NDArray[Any]]]


@dataclass(frozen=True)
class Options:
    """What the user chose."""

    quick: bool = False
    """A few small cases: enough to see that all runs."""
    methods: Sequence[str] = tuple(METHODS)
    images: Path | None = None
    """The image sequence of the MRI study."""

    def pick(self, full: Sequence[Any]) -> Sequence[Any]:
        """The values to sweep: all, or only the middle one when quick."""
        return [full[len(full) // 2]] if self.quick else full

    def estimates(self, estimators: Mapping[str, Callable[[], Any]]) -> Iterator[tuple[str, Any]]:
        """The name and the result of each of the chosen `estimators`."""
        return ((name, estimate()) for name, estimate in estimators.items() if name in self.methods)


@dataclass(frozen=True)
class Score:
    """One trial's share of one point, whose value is the sum of `amount` over the sum of `total`."""

    metric: str
    method: str
    x: float | str
    """Its place on the axis of a plot, or the label of its row in a table."""
    amount: float
    total: float = 1.0


@dataclass(frozen=True)
class Pictures:
    """The images (T, H, W) of a reconstruction, or of the truth."""

    label: str
    frames: NDArray[Any]


@dataclass(frozen=True)
class Case:
    """The keyword arguments of a trial, and its panel: a part of the plot, or a group of rows."""

    panel: str
    arguments: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """`trial(rng, options, **case.arguments)` is run `trials` times for each of `cases(options)`."""

    title: str
    cases: Callable[[Options], Iterable[Case]]
    trial: Callable[..., Iterable[Score | Pictures]]
    trials: int
    axis: str = ""
    """What x is, if the study is plotted."""
    logarithmic: bool = False
    """Whether that axis is."""
    drawn: Sequence[str] = (NMSE, BER, SECONDS)
    """The metrics that its plot shows. The CSV file has all."""
    needs: Sequence[str] = ()
    """The optional modules that it imports."""


def draw_seed(rng: np.random.Generator) -> int:
    """For the parts of a trial that take a seed instead of a generator."""
    return int(rng.integers(1 << 31))


def energy(values: NDArray[Any]) -> float:
    """The sum of squared magnitudes."""
    return float(np.vdot(values, values).real)


def nmse(method: str, x: float, estimate: NDArray[Any], truth: NDArray[Any]) -> Score:
    """The squared error of `estimate`, to be divided by the energy of `truth`."""
    return Score(NMSE, method, x, energy(estimate - truth), energy(truth))
