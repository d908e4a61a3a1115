"""Method "em": the published sKTS and RT-sKTS, and the learning of the statistics that they need."""

from .model import dense_batch, training_batch
from .ofdm import Filtered, OfdmEngine, Smoothed, estimate_ofdm
from .settings import MatrixOptions, OfdmOptions, Settings, TrackerOptions, refuse
from .single_carrier import ScEngine
from .smoothing import recover

__all__ = [
    "Filtered",
    "MatrixOptions",
    "OfdmEngine",
    "OfdmOptions",
    "ScEngine",
    "Settings",
    "Smoothed",
    "TrackerOptions",
    "dense_batch",
    "estimate_ofdm",
    "recover",
    "refuse",
    "training_batch",
]
