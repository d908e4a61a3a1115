"""Brings the stored state of an earlier version up to today's."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def migrate(state: dict[str, Any], version: int) -> None:
    """Changes `state`, of `version`, in place."""
    for step in _STEPS[version - 1 :]:
        for part in list(_parts(state)):
            step(part)


def _parts(data: Any) -> Iterator[dict[str, Any]]:
    """Every dictionary in `data`, after those within it."""
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _parts(item)
    if isinstance(data, dict):
        yield data


def _to_version_2(part: dict[str, Any]) -> None:
    """Adds what version 1 lacks, as none, and moves the common phases and the PDP that is reported."""

    def has(*keys: str) -> bool:
        return all(key in part for key in keys)

    no_pdp = {"delays": np.zeros(0), "powers": np.zeros(0)}
    if has("timing", "phase_variance"):  # A model of the search, or of a channel.
        part["jitter"] = {
            "values": np.zeros((0, 0)),
            "variances": np.zeros(3),
            "cost": 0,
            "noise": 1,
            "dof": 0,
        }
    if has("timing", "mixing"):
        part |= {"times": [], "spacing": 1, "phases": np.zeros(0), "jitter_power": 0, "datum": np.zeros(3)}
        part["extrapolation"] = {"first": 0, "last": 0} | dict.fromkeys(
            ("slopes", "absorbed"), np.zeros((0, 0))
        )
        paths, powers = part["paths"], part.pop("powers")
        for name, atoms in (("paths", slice(paths)), ("scatter", slice(paths, len(powers)))):
            part[name] = {"delays": part["positions"][atoms], "powers": powers[atoms]}
        part |= {"unseen_doppler": 0, "thin": []}
    if has("model", "batches"):  # What a later batch starts from.
        part["pdp"] = no_pdp
    if has("window", "searches"):  # A tracker.
        part |= {"earlier": no_pdp, "bursts": 0}
    if has("model", "basis") or has("model", "state_times"):
        part["roots"] = []
    if has("model", "basis", "phases"):  # The smoother's channel.
        part["model"] |= {"times": part["times"], "phases": part.pop("phases")}
    if has("model", "state_times"):  # The tracker's.
        part["wanders"] = [np.zeros(3) for _ in part["times"]]
    if has("model", "coupling"):  # Its filter.
        part |= {"walked": 0, "jitter": np.zeros(3)}


def _to_version_3(part: dict[str, Any]) -> None:
    """Gives streams an allowance with which they learn at once, and the filter its two kinds of errors."""
    allowance = {"routine": 0, "reserve": np.inf}
    if "state_times" in part:  # The tracker's channel.
        part["noise_rise"] = 1
    if "batches" in part:  # What a later batch starts from.
        part |= {"allowance": allowance, "observations": 0, "misfit": 0, "upkeep": 0, "review": 0}
    if "searches" in part:  # A tracker,
        part |= {
            "allowance": allowance,
            "urgent": part["age"] < 30,
            "risen": 0,
            "replay": 24,
            "renewed": part["end"],
        }
    if "coupling" in part:  # and its filter.
        reduction, part["slipped"] = part.pop("coupling"), 0
        part["coupled"] = {"reduction": reduction} if reduction.size else None
        part["lagged"] = {"depth": 1, "orthogonal": 0, "rows": []} | dict.fromkeys(
            ("cross", "among", "precisions", "unsolved"), np.zeros((0, 0))
        )


def _to_version_4(part: dict[str, Any]) -> None:
    """Says that there is one antenna and one port."""
    none, one = np.zeros((0, 0)), np.ones(1)
    if "scatter_shapes" in part:  # A model of the search.
        part["antennas"] = {"beams": none, "cost": 0, "dof": 0}
        part["antennas"] |= dict.fromkeys(("scales", "levels", "ports"), np.zeros(0))
    if "batches" in part:  # What a later batch starts from.
        part |= {"heard": [0], "ports": 1}
    if "basis" in part and "variances" in part:  # The smoother's channel.
        part["bands"] = []
    if "magnitudes" in part:  # The pilots of a tracker's window,
        part |= {"values": part["values"][:, None], "codes": none}
    if "carriers" in part and "weights" in part:  # and their rows in its filter.
        part["codes"] = none
    if "searches" in part:  # The tracker.
        part["confuses_ports"] = False
        for name in ("filter", "successor"):
            part[name] = part[name] and {
                "filters": [part[name] | {"projection": one, "amplitudes": one}],
                "map": {"mixing": np.ones((1, 1)), "ports": one, "noises": one},
                "leader": 0,
            }
    if "may_warn" in part:  # Its owner.
        part["form"] = None if part["time"] is None else [[], []]


_STEPS = [_to_version_2, _to_version_3, _to_version_4]
