"""Files that are not read, and must not pass for raw samples."""

import re

_UNPACK = "unpack it first"
_EXPORT = "export the samples as SigMF, WAV or raw I and Q"
_KINDS = (
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"fLaC", "FLAC audio", "convert it to WAV"),
    (rb"RIFX....WAVE", "a big-endian WAV file", "convert it to a plain one"),
    (rb"riff\x2e\x91\xcf\x11", "Wave64 audio", "convert it to WAV"),
    (rb"FORM....AIF", "AIFF audio", "convert it to WAV"),
    (rb"OggS\0|ID3[\x02-\x04]\0", "compressed audio", _EXPORT),
    (rb"BLUE(EEEI|IEEE)", "a MIDAS BLUE file", _EXPORT),
    (rb"TDSm", "a TDMS file", _EXPORT),
    (rb"\{TYPE: ?SMU", "a Rohde & Schwarz waveform", _EXPORT),
    (rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\n\r\r\n", "a capture of network packets", _EXPORT),
    (rb"Octave-1-[LB]", "in Octave's own format", "save it with -v7"),
    (
        rb"\x89PNG\r\n|\xff\xd8\xff...(JFIF|Exif)|%PDF-",
        "a picture or a document",
        "give the recording itself",
    ),
)
_LETTERS = bytes(range(32, 127)) + b"\t\r\n"
_TEXT_SHARE = 0.97
"""The rest may be a byte-order mark, or a heading's letters outside ASCII."""


def refuse_foreign(head: bytes, tail: bytes) -> None:
    """Raise a ValueError that says what the file is, if its first and last bytes tell."""
    for magic, what, advice in _KINDS:
        if re.match(magic, head, re.DOTALL):
            raise ValueError(f"this is {what}, which is not read; {advice}")
    if _is_text(head) and _is_text(tail):
        raise ValueError(f"this is text, which is not read; {_EXPORT}, or as .npy or a binary .mat")


def _is_text(data: bytes) -> bool:
    data = data.replace(b"\0", b"")  # UTF-16
    others = len(data.translate(None, _LETTERS))
    return bool(re.search(rb"\d[ij)]?[\s,;]", data)) and others < (1 - _TEXT_SHARE) * len(data)
