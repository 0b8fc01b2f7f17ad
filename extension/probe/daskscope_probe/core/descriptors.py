"""Counts the open descriptors of this process without opening one, so it works when none is left."""

from __future__ import annotations

import os
import select
import stat
import sys
import threading
from collections import Counter

#: The system gives out the lowest free number, so this many free ones in a row are taken for the end.
MARGIN = 64
#: How many descriptors are looked at, to tell what most of them are.
INSPECTED = 16


def descriptor_limit() -> int:
    """0 if there is none."""
    if sys.platform == "win32":
        return 0
    import resource

    return max(resource.getrlimit(resource.RLIMIT_NOFILE)[0], 0)


def _kind_of(descriptor: int) -> str | None:
    """A file is told by its folder. None if it has been closed meanwhile."""
    try:
        mode = os.fstat(descriptor).st_mode
        if stat.S_ISSOCK(mode) or stat.S_ISFIFO(mode):
            return "sockets" if stat.S_ISSOCK(mode) else "pipes"
        target = os.readlink(f"/proc/self/fd/{descriptor}") if sys.platform == "linux" else ""
    except OSError:
        return None
    return os.path.dirname(target) if os.path.isabs(target) else "files"


def _listed() -> int:
    """From Linux 6.2, the size of this folder is the number of descriptors. Before, it is 0."""
    try:
        return os.stat("/proc/self/fd").st_size
    except OSError:
        return 0


class Descriptors:
    """One `poll` tells which numbers are closed. Listing /proc would give up the GIL once for each entry."""

    def __init__(self) -> None:
        self._poll = select.poll() if hasattr(select, "poll") else None
        self._watched = 0
        self._lock = threading.Lock()
        #: Whether `_listed` has agreed with a poll. It takes half the time, however many there are.
        self._trusts_listing = False

    def count(self) -> int | None:
        """None if this system cannot tell, or another thread is counting."""
        if self._trusts_listing and (listed := _listed()):
            return listed
        polled = self._polled()
        self._trusts_listing = polled == _listed()
        return polled

    def _polled(self) -> int | None:
        if self._poll is None or not self._lock.acquire(blocking=False):
            return None
        try:
            limit = descriptor_limit() or sys.maxsize
            wanted = max(self._watched, 2 * MARGIN)
            while True:
                self._watch(self._poll, min(wanted, limit))
                closed = [events for _, events in self._poll.poll(0)].count(select.POLLNVAL)
                if closed >= MARGIN or self._watched == limit:
                    return self._watched - closed
                wanted += max(MARGIN, wanted // 4)
        finally:
            self._lock.release()

    def _watch(self, poll: select.poll, size: int) -> None:
        for descriptor in range(self._watched, size):
            poll.register(descriptor, 0)
        for descriptor in range(size, self._watched):  # `poll` refuses more than the limit
            poll.unregister(descriptor)
        self._watched = size


def commonest_kind(count: int) -> str:
    """What most of `count` open descriptors are: "sockets", "pipes", "files", the files' folder, or ""."""
    inspected = range(0, count, max(count // INSPECTED, 1))
    kinds = Counter(filter(None, map(_kind_of, inspected)))
    return next((kind for kind, times in kinds.most_common(1) if 2 * times > len(inspected)), "")
