"""The studies of `skts reproduce` and `skts compare`. No heavy imports here: the commands list them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .study import Study

# The module that holds each study, as a constant of the same name.
NAMES = {
    "synthetic": "synthetic",
    "fixed-matrix": "synthetic",
    "iterations": "synthetic",
    "ofdm": "ofdm",
    "lte": "ofdm",
    "real-time": "ofdm",
    "single-carrier": "single_carrier",
    "mri": "mri",
    "accuracy": "accuracy",
    "pilots": "pilots",
    "antennas": "antennas",
}
LINKS = {
    "diversity": "links.diversity",
    "dvbt": "links.dvbt",
    "ofdm-speed": "links.ofdm_speed",
    "single-carrier": "links.single_carrier",
    "sparse-ofdm": "links.sparse_ofdm",
    "stock-ofdm": "links.stock_ofdm",
}


def load(name: str, among: dict[str, str] = NAMES) -> "Study":
    """The study called `name`."""
    return getattr(import_module(f".{among[name]}", __name__), name.upper().replace("-", "_"))
