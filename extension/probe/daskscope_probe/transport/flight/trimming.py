"""Shrinks a file that has reached its size cap. It keeps the start, the faults and the latest."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import IO, Any

import msgpack

from ...schema import ESSENTIAL_EVENTS, NAMED
from ..outbox import frame, pack
from .blocks import PREAMBLE, blocks_in, bodies_in, deflate, inflate, seal

#: The shares of the file that are kept: its start, its end, and what is essential in between.
START_SHARE, END_SHARE, ESSENTIAL_SHARE = 0.2, 0.3, 0.1
#: A job can have any number of these, so they are kept only within that share.
_NUMEROUS = frozenset({"fault", "erred", "trace", "gather", "identity", "unsent", "refused", "log"})


class _Sieve:
    """Finds some types of event in batches. Most batches have none, which shows without unpacking them."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._pattern = re.compile(b"|".join(re.escape(pack(name)) for name in names))

    def frames_of(self, frames: bytes) -> bytes:
        kept = []
        for body in filter(self._pattern.search, bodies_in(frames)):
            word, number, rows = msgpack.unpackb(body, strict_map_key=False)
            if rows := [row for row in rows if row[0] == NAMED and row[3] in self._names]:
                kept.append(frame((word, number, rows)))
        return b"".join(kept)


def trim(source: IO[bytes], size: int, target: IO[bytes], meanwhile: Callable[[], object]) -> None:
    """Copy `source`, which has `size` bytes, without its middle. `meanwhile` may append to it."""
    essential, vital = _Sieve(ESSENTIAL_EVENTS), _Sieve(ESSENTIAL_EVENTS - _NUMEROUS)
    position = essential_bytes = 0
    in_start, last_time = True, 0.0
    target.write(PREAMBLE)
    for block, record in blocks_in(source):
        position += len(block)
        kind = record[0] if isinstance(record, list) else "header"
        if kind == "gap":  # of an earlier trim
            block, in_start = block if in_start else b"", False
        elif kind == "rows" and in_start and position > size * START_SHARE:
            target.write(seal(("gap", 0, last_time)))
            in_start = False
        if kind == "rows" and not in_start and position < size * (1 - END_SHARE):
            sieve = essential if essential_bytes < size * ESSENTIAL_SHARE else vital
            block, kind = _sifted(record, sieve), "kept"
        elif kind == "rows":
            last_time = record[2]
        if kind == "kept":
            essential_bytes += len(block)
        target.write(block)
        meanwhile()


def _sifted(record: list[Any], sieve: _Sieve) -> bytes:
    _, process, time, data = record
    frames = sieve.frames_of(inflate(data)) if data else b""
    return seal(("kept", process, time, deflate(frames))) if frames else b""
