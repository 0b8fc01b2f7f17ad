"""A clock that stands still while the debugger has paused the process, so that no timeout expires."""

from __future__ import annotations

import sys
import threading
import time
import types
from collections.abc import Callable
from typing import Any

from ..core.patches import Patches

#: How often a thread that waits with a timeout looks at a clock that is standing still.
POLL_SECONDS = 0.02
#: How soon a wait that the Debug Console began notices that it was cancelled.
CANCEL_SECONDS = 0.2


class PausedClock:
    def __init__(self, patches: Patches, is_evaluating: Callable[[], bool]) -> None:
        self._patches = patches
        self.is_evaluating = is_evaluating
        #: The seconds of all past pauses, and when the present one began. Other threads read them
        #: together, so they are one value.
        self._state: tuple[float, float | None] = (0.0, None)
        self._installed = False

    def stop(self) -> None:
        self._state = (self._state[0], time.monotonic())

    def start(self, pause_seconds: float) -> None:
        self._state = (self._state[0] + pause_seconds, None)

    def stopped_for(self) -> float:
        """The length so far of the present pause."""
        since = self._state[1]
        return 0.0 if since is None else time.monotonic() - since

    def monotonic(self) -> float:
        total, since = self._state
        return (time.monotonic() if since is None else since) - total

    def wall_time(self) -> float:
        return time.time() - (time.monotonic() - self.monotonic())

    def install(self) -> None:
        """Give this clock to Dask's modules that measure timeouts and leases."""
        if self._installed or "distributed.utils" not in sys.modules:
            return
        self._installed = True
        for name in ("comm.core", "semaphore", "utils", "scheduler"):
            module = sys.modules.get(f"distributed.{name}")
            if hasattr(module, "monotonic"):
                self._patches.set(module, "monotonic", lambda: self.monotonic())
            if name in ("comm.core", "semaphore") and hasattr(module, "time"):
                self._patches.set(module, "time", lambda: self.wall_time())
        stand_in = types.SimpleNamespace(**{**vars(threading), "Event": self._event_class()})
        self._patches.set(sys.modules["distributed.utils"], "threading", stand_in)

    def install_in(self, loop: Any) -> None:
        """Give this clock to an event loop. One that is written in C has no `__dict__`, and keeps its own."""
        if hasattr(loop, "__dict__") and "time" not in vars(loop):
            self._patches.set(loop, "time", lambda: self.monotonic())

    def _event_class(self) -> type[threading.Event]:
        clock = self

        class Event(threading.Event):
            """What `Future.result(timeout)` and its like wait on."""

            def wait(self, timeout: float | None = None) -> bool:
                if timeout is None:
                    return super().wait()
                deadline = clock.monotonic() + timeout
                # Any other wait is left whole, since the checks go by how often a thread wakes.
                longest = CANCEL_SECONDS if clock.is_evaluating() else timeout
                while not super().wait(
                    max(min(deadline - clock.monotonic(), longest), POLL_SECONDS if clock.stopped else 0)
                ):
                    if clock.monotonic() >= deadline:
                        return False
                return True

        return Event

    @property
    def stopped(self) -> bool:
        return self._state[1] is not None
