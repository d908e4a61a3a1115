"""Pilot patterns from CSV or JSON."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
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
    "port": "port ports antennaport",
    "version": "version",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MAX_PERIOD, _MAX_PORTS = 1_000_000, 32
_PORTS_VERSION = 2
"""It added the ports. A pattern of one port is still written as version 1, which all releases read."""
_PHYSICAL_UNIT = re.compile(r"[kmg]?hz|[num]?s(ec)?|db.*|deg.*|rad.*")
_Symbol = list[tuple[int, int, complex]]
"""The carrier, the port and the value of each pilot that a port sends."""


def read_pilots(path: FilePath, fft_len: int | None = None) -> dict[str, Any]:
    """The arguments of `PilotPattern`. `fft_len` is needed unless the file gives it."""
    with naming(path):
        table = read_table(path, _NAMES, ["carrier"], "symbol, carrier, real, imag", _PORTS_VERSION)
        for label, unit in table.units:
            if _PHYSICAL_UNIT.fullmatch(keyword(unit)):
                raise ValueError(
                    f"{label} is {unit!r}, but symbols and carriers must be indices, and values linear"
                )
        layout = _by_pilot if table.places or "symbol" in table.columns else _by_symbol
        carriers, values = layout(table, _has_ports(table, path))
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
    columns: dict[str, list[list[Any]]] = {"carriers": [row.tolist() for row in carriers]}
    if values[0].ndim > 1:
        sent = [row.nonzero() for row in values]
        columns["carriers"] = [row[pilots].tolist() for row, (pilots, _) in zip(carriers, sent, strict=True)]
        columns["ports"] = [ports.tolist() for _, ports in sent]
        values, settings["version"] = [row[row != 0] for row in values], _PORTS_VERSION
    pairs = [[[value.real, value.imag] for value in row.tolist()] for row in values]
    with naming(path):
        if names_json(path):
            write_json(path, {**settings, **columns, "values": pairs})
            return
        if isinstance(occupied, list):
            raise ValueError(
                "CSV holds occupied only as a count about an unused DC; save this pattern as .json"
            )
        rows = (
            (symbol, *place, *pair, len(pairs), *settings.values())
            for symbol, entries in enumerate(zip(*columns.values(), pairs, strict=True))
            for *place, pair in zip(*entries, strict=True)
        )
        heading = "symbol", *(name.removesuffix("s") for name in columns), "real", "imag", "period", *settings
        write_csv(path, heading, rows)


def _has_ports(table: Table, path: FilePath) -> bool:
    """Version 1 knew no ports, and ignored a column of that name."""
    if "port" not in table.columns:
        return False
    versions = table.listed("version") if "version" in table.columns else []
    stated = {str(entry).removesuffix(".0") for entry, *_ in versions}
    if newer := [text for text in stated if text.isdecimal() and int(text) > _PORTS_VERSION]:
        raise ValueError(f"version is {newer[0]}, but this release reads up to version {_PORTS_VERSION}")
    if str(_PORTS_VERSION) in stated:
        return True
    if len({str(entry) for entry, *_ in table.listed("port")}) > 1:
        warnings.warn(f"{path}: the ports are ignored, since version is not {_PORTS_VERSION}", stacklevel=4)
    return False


def _merged(symbols: list[_Symbol]) -> tuple[list[list[int]], list[Any]]:
    """Each symbol's carriers, and their values (pilots, ports). The ports count in order of their numbers."""
    numbers = sorted({port for symbol in symbols for _, port, _ in symbol})
    if len(numbers) > _MAX_PORTS:
        raise ValueError(f"it names {len(numbers)} different ports; the limit is {_MAX_PORTS}")
    columns, carriers, values = {port: n for n, port in enumerate(numbers)}, [], []
    for symbol in symbols:
        rows = {where: n for n, where in enumerate(dict.fromkeys(where for where, _, _ in symbol))}
        sent = np.zeros((len(rows), len(columns)), complex)
        for where, port, value in symbol:
            sent[rows[where], columns[port]] = value
        carriers.append(list(rows))
        values.append(sent)
    return carriers, values


def _occupied(table: Table, given: Any) -> int | list[int] | None:
    if isinstance(given, list):
        return [table.whole(entry, "a carrier", "occupied") for entry in given]
    return table.setting("occupied", table.whole)


def _by_pilot(table: Table, has_ports: bool) -> tuple[list[list[int]], list[Any]]:
    """One row per pilot and port. A row with nothing but its symbol number is a symbol without pilots."""
    parts = [name for name in ("value", "real", "imag") if name in table.columns]
    if parts not in (["value"], ["real", "imag"]):
        raise ValueError("the pilots' values need the columns real and imag, or the one column value")
    if "symbol" not in table.columns:
        raise ValueError("the column symbol is missing; with the same pilots in every symbol, fill it with 0")
    names = "symbol", "carrier", *parts, *["port"] * has_ports
    columns = [table.listed(name) for name in names]
    if len(set(map(len, columns))) > 1:
        raise ValueError(f"{', '.join(names)} must be equally long")
    symbols: dict[int, dict[tuple[int, int], complex]] = {}
    for symbol, carrier, *value in zip(*columns, strict=True):
        port = value.pop() if has_ports else None
        number, place = table.whole(*symbol), symbol[2]
        if not 0 <= number < _MAX_PERIOD:
            raise ValueError(f"{place}: symbol must be from 0 to {_MAX_PERIOD - 1}, not {number}")
        pilots = symbols.setdefault(number, {})
        if all(entry[0] in ("", None) for entry in (carrier, *value)):
            continue
        if (where := (table.whole(*carrier), table.whole(*port) if port else 0)) in pilots:
            raise ValueError(f"{place}: symbol {number} has carrier {where[0]} twice")
        pair = len(value) == 2
        pilots[where] = complex(*(table.real(*part) for part in value)) if pair else table.complex(*value[0])
    rows = [sorted(symbols.get(n, {}).items()) for n in range(max(symbols, default=0) + 1)]
    return _merged([[(*where, what) for where, what in row] for row in rows])


def _by_symbol(table: Table, has_ports: bool) -> tuple[list[list[int]], list[Any]]:
    """One list per OFDM symbol. With ports, a carrier is listed once for each port that sends on it."""

    def rows(name: str, convert: Any) -> list[list[Any]]:
        given = table.columns.get(name)
        if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
            raise ValueError(f"{name}s must hold one list per OFDM symbol")
        return [[convert(entry, name, f"symbol {n}") for entry in row] for n, row in enumerate(given)]

    carriers, values = rows("carrier", table.whole), rows("value", table.complex)
    if not has_ports:
        return carriers, values
    ports = rows("port", table.whole)
    if len({tuple(map(len, lists)) for lists in (carriers, ports, values)}) > 1:
        raise ValueError("carriers, ports and values must hold equally long lists")
    symbols = [list(zip(*lists, strict=True)) for lists in zip(carriers, ports, values, strict=True)]
    for number, symbol in enumerate(symbols):
        if len({entry[:2] for entry in symbol}) < len(symbol):
            raise ValueError(f"symbol {number} has a carrier twice on one port")
    return _merged(symbols)
