"""Power-delay profiles in CSV or JSON."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .tables import Table, names_json, read_table, write_csv, write_json
from .text import FilePath, keyword, naming


class _Quantity(NamedTuple):
    name: str
    stems: tuple[str, ...]
    """How a heading may begin."""
    units: Mapping[str, str]
    """The unit of each spelling. The first is that of a column that states none."""


def _spellings(**units: str) -> dict[str, str]:
    return {spelling: unit for unit, spellings in units.items() for spelling in spellings.split()}


_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_DELAY = _Quantity(
    "delay",
    ("delay", "tapdelay", "excesstapdelay", "pathdelay"),
    _spellings(
        samples="samples sample",
        ps="ps psec picosecond picoseconds",
        ns="ns nsec nanosecond nanoseconds",
        us="us usec microsecond microseconds",
        ms="ms msec millisecond milliseconds",
        s="sec second seconds",
    ),
)
_POWER = _Quantity(
    "power",
    ("power", "tappower", "relativepower", "pathpower"),
    _spellings(linear="linear lin w mw", db="db dbm dbw dbc dbfs decibel decibels"),
)
_NAMES = {
    **{
        stem + plural + spelling: f"{quantity.name}_{unit}".rstrip("_")
        for quantity in (_DELAY, _POWER)
        for stem in quantity.stems
        for plural in ("", "s")
        for spelling, unit in {"": "", **quantity.units}.items()
    },
    **dict.fromkeys(("gaindb", "gainsdb", "pathgaindb", "pathgainsdb"), "power_db"),
    **dict.fromkeys(("samplerate", "samprate", "sampleratehz", "sampratehz"), "sample_rate"),
}


def read_profile(path: FilePath, samp_rate: float | None = None) -> tuple[list[float], list[float]]:
    """Delays from 0 up, in samples at `samp_rate` Hz or else at the file's own rate, and linear powers."""
    with naming(path):
        table = read_table(path, _NAMES, _headings(_DELAY), "delay_ns, power_db")
        (delay_unit, delays), (power_unit, powers) = _column(table, _DELAY), _column(table, _POWER)
        if len(delays) != len(powers):
            raise ValueError(f"there are {len(delays)} delays, but {len(powers)} powers")
        own_rate = table.setting("sample_rate", table.real)
        if own_rate is not None and own_rate <= 0:
            raise ValueError(f"sample_rate must be above 0, not {own_rate:g}")
        rate = own_rate if samp_rate is None else samp_rate
        # A sounding counts from its strongest path, and no channel answers before its input.
        first = min(*delays, 0)
        delays = [delay - first for delay in delays]
        if delay_unit in _SECONDS or own_rate not in (None, rate):
            if rate is None or not rate > 0:
                raise ValueError(f"to turn these delays into samples, samp_rate must be above 0, not {rate}")
            seconds = _SECONDS.get(delay_unit) or 1 / (own_rate or rate)
            delays = [delay * seconds * rate for delay in delays]
        if power_unit == "db":
            strongest = max(powers)
            powers = [10 ** ((power - strongest) / 10) for power in powers]
        elif min(powers) < 0 or not any(powers):
            raise ValueError("the powers are linear, but not above 0; if they are in dB, name them power_db")
        return delays, powers


def write_profile(path: FilePath, delays: list[float], powers: list[float]) -> None:
    """Delays in samples and linear powers, as JSON or CSV by the file's name."""
    columns = {"delay_samples": delays, "power_linear": powers}
    if names_json(path):
        write_json(path, columns)
    else:
        write_csv(path, columns, zip(delays, powers, strict=True))


def _headings(quantity: _Quantity) -> list[str]:
    return [quantity.name, *(f"{quantity.name}_{unit}" for unit in dict.fromkeys(quantity.units.values()))]


def _column(table: Table, quantity: _Quantity) -> tuple[str, list[float]]:
    """The unit and the numbers of a quantity."""
    choices = _headings(quantity)
    given = [name for name in choices if name in table.columns]
    if len(given) != 1:
        raise ValueError(f"exactly one of {', '.join(choices)} is needed, but the file has {len(given)}")
    if not (entries := table.listed(given[0])):
        raise ValueError(f"{given[0]} is empty")
    first, _, place = entries[0]
    if isinstance(first, str) and (unit := quantity.units.get(keyword(f" {first}"))):
        raise ValueError(
            f"{place} is a row of units: leave it out, and name the column {quantity.name}_{unit}"
        )
    return _unit(table, quantity, given[0].partition("_")[2]), [table.real(*entry) for entry in entries]


def _unit(table: Table, quantity: _Quantity, in_heading: str) -> str:
    """The one unit that the heading and the entries under "unit" agree on."""
    name, default = quantity.name, next(iter(quantity.units.values()))
    stated = {in_heading} - {""}
    other = _POWER if quantity is _DELAY else _DELAY
    for label, text in table.units:
        for word in _words(text):
            if word in quantity.units:
                stated.add(quantity.units[word])
            elif not in_heading and word not in other.units and other.name not in keyword(label):
                known = ", ".join(dict.fromkeys([*_DELAY.units.values(), *_POWER.units.values()]))
                raise ValueError(f"{label} is {text!r}, which is none of {known}")
    if len(stated) > 1:
        raise ValueError(f"the {name}s must have one unit, but are given in {' and '.join(sorted(stated))}")
    if stated:
        return stated.pop()
    remarks = " ".join(_words(table.remarks))
    for word in re.findall(rf"\b(?:units?|{name}s?) (?:are |is )?(?:in )?(?=(\w+))", remarks):
        if (unit := quantity.units.get(word, default)) != default:
            raise ValueError(
                f"a title or comment gives the {name}s in {unit}, but the heading has no unit: "
                f"name the column {name}_{unit}, or {name}_{default}"
            )
    return default


def _words(text: str) -> list[str]:
    return [keyword(f" {word}") for word in re.findall(r"[^\W_]+", text)]
