"""The CRC-32 behind a packet: that of zlib, little-endian."""

import zlib

CRC_BYTES = 4


def with_crc(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")


def checked(octets: bytes) -> bytes | None:
    """Undo `with_crc`; None if the CRC fails."""
    body = octets[:-CRC_BYTES]
    return body if with_crc(body) == octets else None
