"""Numbered batches of rows, kept until the collector acknowledges them."""

from __future__ import annotations

import struct
from collections import deque
from time import time
from typing import Any

import msgpack

from ..core.recorder import Row
from ..events import CONTROL, NAMED

#: With the rows that wait to be packed, this keeps a process's buffer under 32 MB.
BYTE_LIMIT = 24 * 2**20
#: Packing holds the GIL, and this many rows take about a millisecond.
BATCH_ROWS = 2048
#: Past the limit these are still kept, in a tenth more room: later events need them.
_ESSENTIAL = frozenset({"node", "status", "worker-joined", "worker-left", "fault"})


def pack(message: object) -> bytes:
    packed: bytes = msgpack.packb(message, unicode_errors="backslashreplace")
    return packed


def _framed(body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + body


def frame(message: object) -> bytes:
    return _framed(pack(message))


def _packable(row: Row) -> bool:
    try:
        pack(row)
    except Exception:
        return False
    return True


class Outbox:
    def __init__(self, rows: deque[Row], limit: int = BYTE_LIMIT) -> None:
        self.rows = rows
        self.limit = limit
        self.batches: deque[tuple[int, bytes]] = deque()
        self.size = 0
        self.last = 0
        self.dropped = 0
        self.dropping_since = 0.0
        #: Twice as fast as `pack`, but it refuses a string with a lone surrogate.
        self.packer = msgpack.Packer()

    def collect(self) -> None:
        """Turn the waiting rows into batches. What does not fit is counted."""
        take = self.rows.popleft
        waiting = len(self.rows)
        while waiting:
            count = min(waiting, BATCH_ROWS)
            waiting -= count
            batch = [take() for _ in range(count)]
            if self.size >= self.limit:
                spare = self.size < self.limit * 1.1
                batch = self._keep(batch, lambda row, spare=spare: spare and _is_essential(row))
            if batch:
                self._add(batch)
        if self.dropped and self.size < self.limit:
            gap = {"count": self.dropped, "seconds": time() - self.dropping_since}
            self.dropped = 0
            self._add([(NAMED, time(), 0, "dropped", gap)])

    def _keep(self, batch: list[Row], wanted: Any) -> list[Row]:
        kept = [row for row in batch if wanted(row)]
        if not self.dropped:
            self.dropping_since = time()
        self.dropped += len(batch) - len(kept)
        return kept

    def _add(self, batch: list[Row]) -> None:
        try:
            data = _framed(self.packer.pack(("batch", self.last + 1, batch)))
        except Exception:
            data = frame(("batch", self.last + 1, self._keep(batch, _packable)))
        self.last += 1
        self.batches.append((self.last, data))
        self.size += len(data)

    def acknowledge(self, number: int) -> None:
        while self.batches and self.batches[0][0] <= number:
            self.size -= len(self.batches.popleft()[1])

    def after(self, number: int) -> bytes | None:
        """The batch that follows `number`, if there is one yet."""
        if number >= self.last or not self.batches:
            return None
        return self.batches[max(0, number + 1 - self.batches[0][0])][1]


def _is_essential(row: Row) -> bool:
    return bool(row[0] == CONTROL or (row[0] == NAMED and row[3] in _ESSENTIAL))
