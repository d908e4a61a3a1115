"""Pilot patterns from CSV or JSON."""

import re
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .tables import Table, names_json, read_table, write_csv, write_json
from .text import FilePath, keyword, naming

_SPELLINGS = {
    "symbol": "symbol symbols ofdmsymbol symbolindex",
    "carrier": "carrier carriers subcarrier subcarriers pilotcarriers carrierindex",
    "value": "value values pilot pilotvalue pilotvalues pilotsymbols",
    "real": "real re i valuereal valuere",
    "imag": "imag im q imaginary valueimag valueim",
    "fft_len": "fftlen fftlength fftsize nfft",
    "period": "period",
    "occupied": "occupied",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MAX_PERIOD = 1_000_000
_PHYSICAL_UNIT = re.compile(r"[kmg]?hz|[num]?s(ec)?|db.*|deg.*|rad.*")


def read_pilots(path: FilePath, fft_len: int | None = None) -> dict[str, Any]:
    """The arguments of `PilotPattern`. `fft_len` is needed unless the file gives it."""
    with naming(path):
        table = read_table(path, _NAMES, ["carrier"], "symbol, carrier, real, imag")
        for label, unit in table.units:
            if _PHYSICAL_UNIT.fullmatch(keyword(unit)):
                raise ValueError(
                    f"{label} is {unit!r}, but symbols and carriers must be indices, and values linear"
                )
        carriers, values = (
            _by_pilot(table) if table.places or "symbol" in table.columns else _by_symbol(table)
        )
        stated = table.setting("fft_len", table.whole)
        if fft_len is None and stated is None:
            raise ValueError("the file does not give fft_len, so it must be passed (--fft-len)")
        if None not in (fft_len, stated) and fft_len != stated:
            raise ValueError(f"fft_len is {stated} in the file, but {fft_len} was asked for")
        period = table.setting("period", table.whole)
        if period is not None and not len(carriers) <= period <= _MAX_PERIOD:
            raise ValueError(f"period must be from {len(carriers)} to {_MAX_PERIOD}, not {period}")
        rest: list[list[Any]] = [[]] * ((period or len(carriers)) - len(carriers))
        occupied = table.columns.get("occupied")
        return {
            "fft_len": fft_len if stated is None else stated,
            "carriers": carriers + rest,
            "values": values + rest,
            "occupied": _occupied(table, occupied[0] if table.places and occupied else occupied),
        }


def write_pilots(
    path: FilePath,
    fft_len: int,
    carriers: Sequence[NDArray[Any]],
    values: Sequence[NDArray[Any]],
    occupied: int | list[int] | None,
) -> None:
    """What `read_pilots` returns, as JSON or CSV by the file's name."""
    settings: dict[str, Any] = {"fft_len": fft_len} | ({} if occupied is None else {"occupied": occupied})
    places = [row.tolist() for row in carriers]
    pairs = [[[value.real, value.imag] for value in row.tolist()] for row in values]
    with naming(path):
        if names_json(path):
            write_json(path, {**settings, "carriers": places, "values": pairs})
            return
        if isinstance(occupied, list):
            raise ValueError(
                "CSV holds occupied only as a count about an unused DC; save this pattern as .json"
            )
        rows = (
            (symbol, carrier, *pair, len(places), *settings.values())
            for symbol in range(len(places))
            for carrier, pair in zip(places[symbol], pairs[symbol], strict=True)
        )
        write_csv(path, ("symbol", "carrier", "real", "imag", "period", *settings), rows)


def _occupied(table: Table, given: Any) -> int | list[int] | None:
    if isinstance(given, list):
        return [table.whole(entry, "a carrier", "occupied") for entry in given]
    return table.setting("occupied", table.whole)


def _by_pilot(table: Table) -> tuple[list[list[int]], list[list[complex]]]:
    """One row per pilot. A row with nothing but its symbol number is a symbol without pilots."""
    parts = [name for name in ("value", "real", "imag") if name in table.columns]
    if parts not in (["value"], ["real", "imag"]):
        raise ValueError("the pilots' values need the columns real and imag, or the one column value")
    if "symbol" not in table.columns:
        raise ValueError("the column symbol is missing; with the same pilots in every symbol, fill it with 0")
    columns = [table.listed(name) for name in ("symbol", "carrier", *parts)]
    if len(set(map(len, columns))) > 1:
        raise ValueError(f"symbol, carrier, {', '.join(parts)} must be equally long")
    symbols: dict[int, dict[int, complex]] = {}
    for symbol, carrier, *value in zip(*columns, strict=True):
        number, place = table.whole(*symbol), symbol[2]
        if not 0 <= number < _MAX_PERIOD:
            raise ValueError(f"{place}: symbol must be from 0 to {_MAX_PERIOD - 1}, not {number}")
        pilots = symbols.setdefault(number, {})
        if all(entry[0] in ("", None) for entry in (carrier, *value)):
            continue
        if (where := table.whole(*carrier)) in pilots:
            raise ValueError(f"{place}: symbol {number} has carrier {where} twice")
        pair = len(value) == 2
        pilots[where] = complex(*(table.real(*part) for part in value)) if pair else table.complex(*value[0])
    rows = [sorted(symbols.get(n, {}).items()) for n in range(max(symbols, default=0) + 1)]
    return [[where for where, _ in row] for row in rows], [[what for _, what in row] for row in rows]


def _by_symbol(table: Table) -> tuple[list[list[int]], list[list[complex]]]:
    """One list per OFDM symbol, as `PilotPattern` takes them."""

    def rows(name: str, convert: Any) -> list[list[Any]]:
        given = table.columns.get(name)
        if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
            raise ValueError(f"{name}s must hold one list per OFDM symbol")
        return [[convert(entry, name, f"symbol {n}") for entry in row] for n, row in enumerate(given)]

    return rows("carrier", table.whole), rows("value", table.complex)
