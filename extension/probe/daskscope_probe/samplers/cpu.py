"""The CPU time of a thread, read from any other thread."""

from __future__ import annotations

import sys
import threading
import time


def cpu_seconds(thread: threading.Thread) -> float | None:
    """None if the thread has ended or not yet begun, and on any system but Linux."""
    if sys.platform != "linux" or thread.native_id is None:
        return None
    try:
        # This is the kernel's id of the thread's clock. `pthread_getcpuclockid` can crash on an ended thread.
        return time.clock_gettime(~thread.native_id << 3 | 6)
    except OSError:
        return None
