"""Sparse, time-varying channel estimation for GNU Radio and NumPy.

Names load on first use, so the NumPy interface works without GNU Radio.
"""

import threading
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "estimate_ofdm": "estimation.ofdm",
    "OfdmTracker": "estimation.tracker",
    "OfdmEstimate": "estimation.results",
    "Offsets": "estimation.results",
    "Recovery": "estimation.results",
    "AmbiguousDelayWarning": "estimation.ambiguity",
    "AmbiguousPortWarning": "estimation.ambiguity",
    "recover": "estimation.recover",
    "estimate_sc": "estimation.single_carrier",
    "ScTracker": "estimation.sc_tracker",
    "PilotPattern": "phy.pilots",
    "DelayProfile": "channels.profiles",
}
# Each public module of blocks/ holds the block of the same name.
_BLOCKS = sorted(path.stem for path in Path(__file__).with_name("blocks").glob("[a-z]*.py"))
# NumPy 2 fails to import if two threads enter its modules at once.
_LOADING = threading.RLock()


def _load(name: str) -> Any:
    if name in _HOMES:
        home = _HOMES[name]
    elif name in _BLOCKS:
        home = f"blocks.{name}"
        try:
            with _LOADING:
                import_module("gnuradio.gr")
        except ImportError as error:
            raise ImportError(
                f"skts.{name} is a GNU Radio block, and this Python cannot import GNU Radio 3.10 ({error}). "
                "Run `skts doctor` to see how to mend that."
            ) from error
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _LOADING:
        value = globals()[name] = getattr(import_module(f".{home}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*_HOMES, *_BLOCKS]


if TYPE_CHECKING:  # The same names, for editors and type checkers.
    from .blocks.channel_sounder import channel_sounder as channel_sounder
    from .blocks.channel_source import channel_source as channel_source
    from .blocks.dvbt_rx import dvbt_rx as dvbt_rx
    from .blocks.fading_channel import fading_channel as fading_channel
    from .blocks.lte_sounder import lte_sounder as lte_sounder
    from .blocks.mmse_equalizer import mmse_equalizer as mmse_equalizer
    from .blocks.nmse_probe import nmse_probe as nmse_probe
    from .blocks.ofdm_estimator import ofdm_estimator as ofdm_estimator
    from .blocks.ofdm_frame_equalizer import ofdm_frame_equalizer as ofdm_frame_equalizer
    from .blocks.ofdm_rx import ofdm_rx as ofdm_rx
    from .blocks.pilot_inserter import pilot_inserter as pilot_inserter
    from .blocks.pilot_remover import pilot_remover as pilot_remover
    from .blocks.sc_equalizer import sc_equalizer as sc_equalizer
    from .blocks.sc_estimator import sc_estimator as sc_estimator
    from .blocks.sc_rx import sc_rx as sc_rx
    from .blocks.sc_tx import sc_tx as sc_tx
    from .blocks.sparse_ofdm_rx import sparse_ofdm_rx as sparse_ofdm_rx
    from .blocks.sparse_ofdm_tx import sparse_ofdm_tx as sparse_ofdm_tx
    from .blocks.sparse_recovery import sparse_recovery as sparse_recovery
    from .channels.profiles import DelayProfile as DelayProfile
    from .estimation.ambiguity import AmbiguousDelayWarning as AmbiguousDelayWarning
    from .estimation.ambiguity import AmbiguousPortWarning as AmbiguousPortWarning
    from .estimation.ofdm import estimate_ofdm as estimate_ofdm
    from .estimation.recover import recover as recover
    from .estimation.results import OfdmEstimate as OfdmEstimate
    from .estimation.results import Offsets as Offsets
    from .estimation.results import Recovery as Recovery
    from .estimation.sc_tracker import ScTracker as ScTracker
    from .estimation.single_carrier import estimate_sc as estimate_sc
    from .estimation.tracker import OfdmTracker as OfdmTracker
    from .phy.pilots import PilotPattern as PilotPattern
else:
    __all__ = list(_HOMES)
    __getattr__ = _load
