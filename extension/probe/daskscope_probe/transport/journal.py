"""A copy, in the run's scratch folder, of the batches that the collector has not acknowledged.

What a socket holds is lost with its process. So the collector reads these files when a link ends, and
when it has been suspended, in `extension/session/journal.ts`.
"""

from __future__ import annotations

import contextlib
import errno
import os
from collections import deque
from dataclasses import dataclass

from .outbox import Outbox

#: A file takes no further batch once it is this large, and is removed when all of it is acknowledged.
SEGMENT_BYTES = 2**17
_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)


@dataclass
class _Segment:
    path: str
    size: int = 0
    #: The number of its last batch.
    last: int = 0


class Journal:
    def __init__(self, outbox: Outbox, stem: str) -> None:
        self._outbox = outbox
        self._stem = stem
        self._segments: deque[_Segment] = deque()

    def update(self) -> bool:
        """Write the new batches, and remove the acknowledged. Returns whether the files have all the rest."""
        outbox, segments = self._outbox, self._segments
        acknowledged = outbox.last - len(outbox.batches)
        written = max(acknowledged, segments[-1].last if segments else 0)
        try:
            if written < outbox.last:
                self._append(written + 1)
            while len(segments) > 1 and segments[0].last <= acknowledged:
                _remove(segments.popleft().path)
        except OSError:
            # The link still works. If it fails too, the collector finds no journal, and records a gap.
            self.remove()
            return False
        return True

    def remove(self) -> None:
        while self._segments:
            _remove(self._segments.pop().path)

    def _append(self, first: int) -> None:
        if not self._segments or self._segments[-1].size >= SEGMENT_BYTES:
            self._segments.append(_Segment(f"{self._stem}.{first}.journal"))
        segment, last = self._segments[-1], self._outbox.last
        # No descriptor is kept: the job may count its own, close them all, or fork.
        descriptor = os.open(segment.path, _FLAGS, 0o600)
        try:
            for number in range(first, last + 1):
                batch = self._outbox.after(number - 1) or b""
                if os.write(descriptor, batch) < len(batch):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), segment.path)
                segment.size += len(batch)
        finally:
            os.close(descriptor)
        segment.last = last


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):  # it goes with the scratch folder
        os.unlink(path)
