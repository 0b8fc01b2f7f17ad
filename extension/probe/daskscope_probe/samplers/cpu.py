"""The CPU time of a thread or a process, read from any other thread."""

from __future__ import annotations

import sys
import threading
import time


def process_cpu_seconds(pid: int) -> float | None:
    """Of all a process's threads. None if it has ended, and on any system but Linux."""
    return _read_clock(~pid << 3 | 2)


def cpu_seconds(thread: threading.Thread) -> float | None:
    """None if the thread has ended or not yet begun, and on any system but Linux."""
    # `pthread_getcpuclockid` can crash on an ended thread, so the clock's id is worked out here.
    return None if thread.native_id is None else _read_clock(~thread.native_id << 3 | 6)


def _read_clock(clock: int) -> float | None:
    if sys.platform != "linux":
        return None
    try:
        return time.clock_gettime(clock)
    except OSError:
        return None
