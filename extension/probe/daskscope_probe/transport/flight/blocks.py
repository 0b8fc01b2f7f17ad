"""The bytes of a file: a preamble, and then one block for each record."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import msgpack

from ..outbox import pack

MAGIC = b"\x89DASKSCOPE\r\n\x1a\n"
PREAMBLE = MAGIC + struct.pack(">H", 2)
_SYNC = b"\xd5\x5c\xb1\x0c"
_HEAD_BYTES = 16
_RAW_DEFLATE = -15


def seal(record: object) -> bytes:
    body = pack(record)
    head = _SYNC + struct.pack(">II", len(body), zlib.crc32(body))
    return head + struct.pack(">I", zlib.crc32(head)) + body


def blocks_in(file: IO[bytes]) -> Iterator[tuple[bytes, Any]]:
    """Each block of this process's own file, with its record. Those that are added meanwhile count too."""
    file.seek(len(PREAMBLE))
    while head := file.read(_HEAD_BYTES):
        body = file.read(struct.unpack_from(">I", head, len(_SYNC))[0])
        yield head + body, msgpack.unpackb(body)


def deflate(data: bytes) -> bytes:
    """At the quickest level, since the job pays for it. Other threads run meanwhile."""
    compressor = zlib.compressobj(1, wbits=_RAW_DEFLATE)
    return compressor.compress(data) + compressor.flush()


def inflate(data: bytes) -> bytes:
    return zlib.decompress(data, _RAW_DEFLATE)


def bodies_in(frames: bytes) -> Iterator[bytes]:
    """Splits what `outbox.frame` has joined."""
    at = 0
    while at < len(frames):
        end = at + 4 + struct.unpack_from(">I", frames, at)[0]
        yield frames[at + 4 : end]
        at = end
