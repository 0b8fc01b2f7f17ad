"""Numbered batches of rows, kept until the collector acknowledges them."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Callable
from time import time

import msgpack

from ..core.recorder import Recorder
from ..schema import CONTROL, NAMED, SUBMIT, TRANSFER, Row

#: With the rows that wait to be packed, this keeps a process's buffer under 32 MB.
BYTE_LIMIT = 24 * 2**20
#: No other thread runs while a batch is packed. This many rows take about a millisecond.
BATCH_ROWS = 2048
#: Later events make no sense without these, so they may exceed the limit by a tenth.
_ESSENTIAL = frozenset({"node", "status", "worker-joined", "worker-left", "fault", "notice", "attached"})
#: A full outbox still says this often how much it has dropped, since its process may be killed.
COUNT_SECONDS = 1.0


def pack(message: object) -> bytes:
    packed: bytes = msgpack.packb(message, unicode_errors="backslashreplace")
    return packed


def _framed(body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + body


def frame(message: object) -> bytes:
    return _framed(pack(message))


class Outbox:
    def __init__(self, recorder: Recorder, limit: int = BYTE_LIMIT) -> None:
        self.recorder = recorder
        self.rows = recorder.rows
        self.limit = limit
        self.batches: deque[tuple[int, bytes]] = deque()
        self.size = 0
        self.last = 0
        self.dropped = 0
        self.dropping_since = 0.0
        self._counted_at = 0.0
        #: Twice as fast as `pack`, but it refuses a string with a lone surrogate.
        self.packer = msgpack.Packer()

    def collect(self, final: bool = False) -> None:
        """Turn the waiting rows into batches. Rows that do not fit are dropped, and counted."""
        take = self.rows.popleft
        waiting = len(self.rows)
        while waiting:
            count = min(waiting, BATCH_ROWS)
            waiting -= count
            batch = [take() for _ in range(count)]
            if self.size >= self.limit:
                has_room = self.size < self.limit * 1.1
                batch = self._keep(batch, _is_essential if has_room else lambda row: False)
            if batch:
                self._add(batch)
        due = self.size < self.limit * 1.2 and time() - self._counted_at >= COUNT_SECONDS
        if self.dropped and (final or due or self.size < self.limit):
            gap = {"count": self.dropped, "seconds": time() - self.dropping_since}
            self.dropped, self._counted_at = 0, time()
            self._add([(NAMED, time(), 0, "dropped", gap)])

    def _keep(self, batch: list[Row], wanted: Callable[[Row], bool]) -> list[Row]:
        if not self.dropped:
            self.dropping_since = time()
        kept = []
        for row in batch:
            if wanted(row):
                kept.append(row)
            else:
                self.dropped += _weight(row)
        return kept

    def _add(self, batch: list[Row]) -> None:
        try:
            data = _framed(self.packer.pack(("batch", self.last + 1, batch)))
        except Exception:  # the slower packer takes the batch, without the rows that it too refuses
            data = frame(("batch", self.last + 1, self._keep(batch, self._packable)))
        self.last += 1
        self.batches.append((self.last, data))
        self.size += len(data)

    def _packable(self, row: Row) -> bool:
        try:
            pack(row)
        except Exception as error:
            name = row[3] if row[0] in (NAMED, CONTROL) else f"row {row[0]}"
            self.recorder.report_failure(f"an event of the type {name}", error)
            return False
        return True

    def acknowledge(self, number: int) -> None:
        while self.batches and self.batches[0][0] <= number:
            self.size -= len(self.batches.popleft()[1])

    def after(self, number: int) -> bytes | None:
        """The batch that follows `number`, if there is one yet."""
        if number >= self.last or not self.batches:
            return None
        return self.batches[max(0, number + 1 - self.batches[0][0])][1]


def _weight(row: Row) -> int:
    """An event that lists tasks counts once for each, as in `extension/session/thinning.ts`."""
    if row[0] == CONTROL:
        return 0
    if row[0] == NAMED and row[3] in ("found", "scatter"):
        return len(row[4].get("tasks") or row[4].get("keys") or ()) or 1
    if row[0] in (SUBMIT, TRANSFER):
        return len(row[3 if row[0] == SUBMIT else 5]) or 1
    return 1


def _is_essential(row: Row) -> bool:
    return bool(row[0] == CONTROL or (row[0] == NAMED and row[3] in _ESSENTIAL))
