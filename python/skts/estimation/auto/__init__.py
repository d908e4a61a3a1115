"""Method "auto" on batches: cuts them into windows, and calls the core on each."""

from .matrices import estimate_sc, recover
from .ofdm import estimate_ofdm

__all__ = ["estimate_ofdm", "estimate_sc", "recover"]
