"""Named columns of numbers from CSV or JSON, however a spreadsheet or a person spelled them."""

import cmath
import csv
import io
import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .text import FilePath, keyword, parse_json, read_text, write_text

VERSION = 1
_Number = TypeVar("_Number", int, float)
_DELIMITERS = (";", "\t", ",", "|", " ")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_NUMERAL = re.compile(r"[\d.,]+")
# A spreadsheet's errors, such as #DIV/0! and #N/A, are no comments: their rows must not vanish.
_COMMENT = re.compile(r"#(?!#+$|[A-Z/0]+[!?]$|N/A$|NV$)")
_UNIT_LABEL = re.compile(r"^units?(of|for|$)|units?$")
_GROUPED = r"[1-9]\d{{0,2}}({0}\d{{3}})+"


@dataclass(frozen=True)
class Table:
    """The entries under each known name. Text is turned into numbers on demand."""

    columns: dict[str, Any]
    places: list[str]
    """Where each row stands in the file. Empty for a JSON object, whose values may have any shape."""
    decimal: str | None = "."
    """The decimal mark; None if the file does not show it."""
    units: Sequence[tuple[str, str]] = ()
    """The label and text of each different entry under a label such as "unit" or "delay_unit"."""
    remarks: str = ""
    """The title and the comments."""

    def complex(self, entry: Any, name: str, place: str) -> complex:
        """A number, text such as "1-2j", a pair [real, imag] or an object with those keys."""
        if isinstance(entry, dict) and len(entry) == 2:
            parts = {keyword(key)[:2]: part for key, part in entry.items()}
            entry = [parts.get("re"), parts.get("im")]
        if isinstance(entry, list) and len(entry) == 2:
            return complex(*(self.real(part, name, place) for part in entry))
        if entry is None or entry == "":
            raise ValueError(f"{place}: {name} is missing")
        given = entry
        if isinstance(entry, str) and re.fullmatch(r"\([^ijJI]*\)", entry.strip()):
            raise ValueError(f"{place}: {name} {entry!r} is in brackets; if it is negative, write a minus")
        if isinstance(entry, str):
            entry = re.sub(r"(?<=\d)[\s'](?=\d{3}(?!\d))|\s*([-+])\s*", r"\1", entry.translate(_PLAIN))
            entry = _NUMERAL.sub(lambda found: self._numeral(found[0], name, place), entry.lstrip("'"))
            entry = re.sub(r"[iI](?=\)?$)", "j", entry)
        try:
            value = complex(entry)
        except (TypeError, ValueError, OverflowError):
            value = complex("nan")
        if isinstance(entry, bool) or not cmath.isfinite(value):
            raise ValueError(f"{place}: {name} must be a finite number, not {given!r}")
        return value

    def real(self, entry: Any, name: str, place: str) -> float:
        """A real number."""
        value = self.complex(entry, name, place)
        if value.imag:
            raise ValueError(f"{place}: {name} must be real, not {entry!r}")
        return value.real

    def whole(self, entry: Any, name: str, place: str) -> int:
        """A whole number."""
        value = self.real(entry, name, place)
        if not value.is_integer():
            raise ValueError(f"{place}: {name} must be a whole number, not {entry!r}")
        return int(value)

    def listed(self, name: str) -> list[tuple[Any, str, str]]:
        """The entries of a column, each with the name and place that the methods above take."""
        entries = self.columns[name]
        entries = entries if isinstance(entries, list) else [entries]
        places = self.places or [f"entry {n}" for n in range(len(entries))]
        return [(entry, name, place) for entry, place in zip(entries, places, strict=True)]

    def setting(self, name: str, convert: Callable[[Any, str, str], _Number]) -> _Number | None:
        """A number that holds for the whole table, given once or in every row, or None if it is not given."""
        entries = self.listed(name) if name in self.columns else []
        given = {convert(*entry) for entry in entries if entry[0] not in ("", None)}
        if len(given) > 1:
            raise ValueError(f"{name} must be the same in every row, but is {min(given)} and {max(given)}")
        return given.pop() if given else None

    def _numeral(self, text: str, name: str, place: str) -> str:
        if self.decimal is None:
            if text.isdigit():
                return text
            raise ValueError(
                f"{place}: {name} {text!r} is ambiguous, since its mark may separate thousands or decimals; "
                "leave out thousands separators, or write a fourth decimal"
            )
        group = "," if self.decimal == "." else "."
        integer = text.partition(self.decimal)[0]
        if group in text and not re.fullmatch(_GROUPED.format(re.escape(group)), integer):
            raise ValueError(
                f"{place}: {name} {text!r} does not use the file's decimal mark {self.decimal!r}"
            )
        return text.replace(group, "").replace(",", ".")


def read_table(
    path: FilePath, names: Mapping[str, str], needs: Collection[str], example: str, newest: int = VERSION
) -> Table:
    """Read the columns whose `keyword` is in `names`, which maps it to the column's proper name.

    The heading row is the first that has one of the names in `needs` and a second known name. JSON holds an
    object of lists, a list of records, or an object with one such list. `example` is a heading, for errors.
    JSON of a version beyond `newest` is refused.
    """
    text = read_text(path)
    is_json = names_json(path) or re.match(r'\s*(\{|\[\s*[\[{"\d\]-])', text)
    table = _from_json(parse_json(text), names, needs, newest) if is_json else _from_csv(text, names, needs)
    if table is None or not any(name in table.columns for name in needs):
        raise ValueError(f"found no {'keys' if is_json else 'heading row'} such as {example}")
    return table


def names_json(path: FilePath) -> bool:
    return str(path).lower().endswith(".json")


def write_json(path: FilePath, document: Mapping[str, Any]) -> None:
    """An object with the version, and a line for each key."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in {"version": VERSION, **document}.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def write_csv(path: FilePath, heading: Iterable[str], rows: Iterable[Iterable[float]]) -> None:
    """Numbers with all their digits."""
    write_text(path, "".join(",".join(map(str, row)) + "\n" for row in (heading, *rows)))


def _units(pairs: Iterable[tuple[str, Any]]) -> list[tuple[str, str]]:
    """See `Table.units`. An entry of a JSON file may be a list of units, or an object of them."""
    found = []
    for label, given in pairs:
        if _UNIT_LABEL.search(keyword(label)):
            parts = (
                given.values() if isinstance(given, dict) else given if isinstance(given, list) else [given]
            )
            found += [(label, str(part)) for part in parts if part not in ("", None)]
    return list(dict.fromkeys(found))


def _named(pairs: Any, names: Mapping[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for label, value in pairs:
        if name := names.get(keyword(label)):
            if name in found:
                raise ValueError(f"{name} is given twice, the second time as {label!r}")
            found[name] = value
    return found


def _from_json(document: Any, names: Mapping[str, str], needs: Collection[str], newest: int) -> Table:
    if not isinstance(document, dict):
        document = {"": document}
    for key, version in document.items():
        if keyword(key) == "version" and str(version).removesuffix(".0") not in map(
            str, range(1, newest + 1)
        ):
            raise ValueError(f"version is {version!r}, but this release reads up to version {newest}")
    units = _units(document.items())
    for key, value in document.items():
        if not (isinstance(value, list) and value and all(isinstance(record, dict) for record in value)):
            continue
        if not any(names.get(keyword(label)) in needs for record in value for label in record):
            continue  # Such as the cells of a sounding, which come before its paths.
        shared = _named((pair for pair in document.items() if pair[0] != key), names)
        records = [shared | _named(record.items(), names) for record in value]
        columns = {name: [record.get(name) for record in records] for name in set().union(*records)}
        units += _units(pair for record in value for pair in record.items())
        return Table(columns, [f"record {n + 1}" for n in range(len(records))], units=units)
    if document.get("paths") == []:
        raise ValueError("it lists no paths")
    return Table(_named(document.items(), names), [], units=units)


def _from_csv(text: str, names: Mapping[str, str], needs: Collection[str]) -> Table | None:
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [entry.strip() for entry in row]) for row in reader]
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num}: {error}") from None
        for index, (_, heading) in enumerate(rows):
            if delimiter == " " and heading[:1] == ["#"]:
                heading = heading[1:]
            known = {names.get(keyword(entry)) for entry in heading} - {None}
            if len(known) > 1 and known.intersection(needs):
                remarks = [row for n, (_, row) in enumerate(rows) if n < index or _is_comment(row)]
                table = _below(heading, rows[index + 1 :], names, delimiter)
                return replace(table, remarks="\n".join(map(" ".join, remarks)))
    return None


def _is_comment(row: list[str]) -> bool:
    return bool(row and _COMMENT.match(row[0]))


def _below(
    heading: list[str], rows: list[tuple[int, list[str]]], names: Mapping[str, str], delimiter: str
) -> Table:
    rows = [(line, row) for line, row in rows if any(row) and row != heading and not _is_comment(row)]
    if not rows:
        raise ValueError("there are no rows under the heading")
    width = max(n for n, label in enumerate(heading) if label) + 1
    for line, row in rows:
        if any(row[width:]):
            raise ValueError(
                f"line {line} has more entries than the heading; with decimal commas, separate by semicolons"
            )
    columns = {
        name: [row[n] if n < len(row) else "" for _, row in rows]
        for name, n in _named(zip(heading, range(width), strict=False), names).items()
    }
    numerals = {
        numeral for entries in columns.values() for entry in entries for numeral in _NUMERAL.findall(entry)
    }
    units = _units((label, [row[n] for _, row in rows if n < len(row)]) for n, label in enumerate(heading))
    return Table(columns, [f"line {line}" for line, _ in rows], _decimal_mark(numerals, delimiter), units)


def _decimal_mark(numerals: set[str], delimiter: str) -> str | None:
    """The mark that some numeral proves. 1,234 and 1.234 prove none."""
    marked = {text for text in numerals if not text.isdigit()}
    for mark in ".,":
        grouped = re.compile(_GROUPED.format(re.escape(mark)))
        if any(text.rstrip("0123456789").endswith(mark) and not grouped.fullmatch(text) for text in marked):
            return mark
    return None if delimiter == ";" or any("," in text for text in marked) else "."
