"""Writes records on a thread of its own, so that nothing else ever waits long for the disk."""

from __future__ import annotations

import contextlib
import itertools
import sys
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic, time
from typing import Any

from .blocks import deflate, seal
from .file import FlightFile

#: The most that a killed process can lose. Longer blocks compress better.
WRITE_SECONDS = 0.5
#: Past this many bytes that wait for the disk, the writer is `behind`. It also bounds a block.
BACKLOG_BYTES = 4 * 2**20
#: The writer's own process, in a record.
OWN = 0


class Writer:
    """Any thread may give it records. `run` is the body of its thread."""

    def __init__(self, file: FlightFile) -> None:
        self._file = file
        #: Why the last write failed, until one succeeds.
        self.failure: OSError | None = None
        #: Called on the writer's thread before each round, to add the latest records.
        self.before_round: Callable[[], object] = lambda: None
        #: Called on the writer's thread after each round, for other work that needs the disk.
        self.chores: list[Callable[[], object]] = []
        #: Likewise after the last round.
        self.last_chores: list[Callable[[], object]] = []
        #: Records, and events to set once all before them is written.
        self._queue: deque[tuple[Any, ...] | threading.Event] = deque()
        self._given = self._written = 0
        self._woken = threading.Event()
        self._closed = False
        self._ended = threading.Event()
        self._warned = self._failure_noted = False
        self._next_round = 0.0

    @property
    def behind(self) -> bool:
        return self._given - self._written > BACKLOG_BYTES

    def add_batches(self, process: int, frames: bytes) -> None:
        """Only one thread at a time may call this."""
        self._given += len(frames)
        self._queue.append(("rows", process, time(), frames))

    def add(self, kind: str, process: int, *fields: object) -> None:
        self._queue.append((kind, process, time(), *fields))

    def hurry(self, seconds: float) -> bool:
        """Write at once. Returns whether that was done within `seconds`."""
        written = threading.Event()
        self._queue.append(written)
        self._woken.set()
        return written.wait(seconds) and self.failure is None

    def close(self, seconds: float) -> bool:
        """Returns whether everything was written within `seconds`."""
        self.add("left", OWN, "closed")
        self._closed = True
        self._woken.set()
        if not self._ended.wait(seconds):
            self._warn(f"the disk did not answer within {seconds:g} s")
        return self._ended.is_set() and self.failure is None

    def run(self) -> None:
        while not self._closed:
            self._write_if_due()
            self._attempt(self._trim_if_too_large, *self.chores)
            self._woken.wait(self._next_round - monotonic())
        self._write_round()
        self._attempt(*self.last_chores)
        self._ended.set()

    def _attempt(self, *steps: Callable[[], object]) -> None:
        for step in steps:
            try:
                step()
            except OSError as error:
                self._warn(error.strerror or str(error))

    def _trim_if_too_large(self) -> None:
        if self.failure is None and self._file.exists and self._file.is_too_large():
            self._file.trim(self._write_if_due)

    def _write_if_due(self) -> None:
        if self._woken.is_set() or monotonic() >= self._next_round:
            self._woken.clear()
            self._write_round()
            if self._closed:  # `close` may have set it just before it was cleared
                self._woken.set()

    def _write_round(self) -> None:
        self._next_round = monotonic() + WRITE_SECONDS
        self.before_round()
        items = [self._queue.popleft() for _ in range(len(self._queue))]
        records = [item for item in items if isinstance(item, tuple)]
        try:
            # A round with nothing to say still shows that the process is alive.
            idle = [] if self._closed else [("rows", OWN, time(), b"")]
            self._file.append(b"".join(map(seal, _joined(records) or idle)))
            self._written += sum(len(record[3]) for record in records if record[0] == "rows")
            self.failure, self._failure_noted = None, False
        except OSError as error:
            self._queue.extendleft(reversed(records))
            self._failed(error)
        for item in items:
            if isinstance(item, threading.Event):
                item.set()

    def _failed(self, error: OSError) -> None:
        cause = error.strerror or str(error)
        if not self._failure_noted and self._file.exists:
            # A few bytes often still fit. They keep a reader from taking the silence for a death.
            with contextlib.suppress(OSError):
                self._file.append(seal(("failed", OWN, time(), cause)))
                self._failure_noted = True
        self.failure = error
        self._warn(cause)

    def _warn(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            with contextlib.suppress(OSError, ValueError):  # the output may be on the same disk, or closed
                sys.stderr.write(
                    f"daskscope: {self._file.path} cannot be written: {cause}. The job goes on.\n"
                )


def _joined(records: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Puts each process's neighbouring batches into one record, and compresses them."""
    joined: list[tuple[Any, ...]] = []
    for is_rows, group in itertools.groupby(records, lambda record: record[0] == "rows"):
        if not is_rows:
            joined.extend(group)
            continue
        by_process: dict[int, list[tuple[Any, ...]]] = {}
        for record in group:
            by_process.setdefault(record[1], []).append(record)
        for process, own in by_process.items():
            joined.append(("rows", process, own[-1][2], deflate(b"".join(record[3] for record in own))))
    return joined
