"""Text and JSON, in whichever encoding they were saved."""

import codecs
import json
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .atomic import replacing

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 256 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the name of the file in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_text(path: FilePath) -> str:
    """The content of a text file, with plain newlines."""
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"too large for a table; the limit is {MAX_TEXT_BYTES >> 20} MiB")
    return decode(data)


def write_text(path: FilePath, text: str) -> None:
    """Put a file that `read_text` takes in the place of `path`, or leave that as it is."""
    data = text.encode()
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"too large for a table; the limit is {MAX_TEXT_BYTES >> 20} MiB")
    with replacing(os.path.expanduser(path)) as file:
        file.write(data)


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or from a legacy code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a spreadsheet workbook; save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # Digits, keywords and the micro sign are alike in the common code pages.
        text = data.decode("cp1252", errors="replace")
    text = re.sub("\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("this is not a text file, or it is cut off")
    if not text.strip():
        raise ValueError("the file is empty")
    return text


def parse_json(text: str) -> Any:
    """The value that `text` holds, or an error with the line and column."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise ValueError("invalid JSON: nested too deeply") from None


def keyword(label: str) -> str:
    """A heading or key without its case, spacing and punctuation: "Delay (µs)" gives "delayus".

    A lone s is the unit, and must not pass for a plural: "Delay (s)" gives "delaysec".
    """
    plain = unicodedata.normalize("NFKC", label).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[\W_]", "", re.sub(r"(?<=[\W_])s(?![a-z])", "sec", plain))
