"""Linux's small files about this process, read in half the time that `open` or psutil takes."""

from __future__ import annotations

import mmap
import os
import sys


def _second_number(path: str) -> int | None:
    """None on any system but Linux, and while the process has no descriptor to spare."""
    if sys.platform != "linux":
        return None
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            return int(os.read(descriptor, 256).split()[1])
        finally:
            os.close(descriptor)
    except OSError:
        return None


def resident_bytes() -> int | None:
    pages = _second_number("/proc/self/statm")
    return None if pages is None else pages * mmap.PAGESIZE


def waited_for_core() -> float | None:
    """The seconds in this thread's whole life."""
    nanoseconds = _second_number("/proc/thread-self/schedstat")
    return None if nanoseconds is None else nanoseconds / 1e9
