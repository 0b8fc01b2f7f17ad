"""The life of the connection to the collector, and the probe's main thread, which serves it."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from time import monotonic, sleep
from typing import Protocol

from .recorder import Recorder, guarded
from .threads import Threads
from .timers import SLACK_SECONDS, Timers

#: While it is hurried, the main thread wakes this often, whatever its transport needs.
HURRIED_SECONDS = 0.05
EXIT_SECONDS = 3.0
#: How long a debugged process waits to learn its breakpoints before it runs on without them.
CONFIGURE_SECONDS = 20.0

#: The body of a thread. It is given a function that says whether to go on.
Loop = Callable[[Callable[[], bool]], object]


class Transport(Protocol):
    #: The time between two exchanges, when `wait` finds no work.
    seconds: float

    def flush(self) -> None:
        """Pack the waiting rows, and send what can be sent at once. Any thread may call this."""

    def wait(self, seconds: float) -> bool:
        """Return True when there is work for `exchange`, or False after `seconds`."""

    def wake(self) -> None:
        """End a long `wait`. Any thread may call this."""

    def exchange(self) -> None:
        """Flush, and carry out the commands that have come."""

    def close(self, seconds: float) -> None:
        """Deliver what is left, giving up after `seconds`."""

    def abandon(self) -> None:
        """In a forked child: drop what was inherited, without taking a lock."""


class Connection:
    def __init__(
        self,
        recorder: Recorder,
        threads: Threads,
        timers: Timers,
        make_transport: Callable[[], Transport],
        debugged: bool,
    ) -> None:
        self.recorder = recorder
        self.transport: Transport | None = None
        #: Set once the debugger has sent the breakpoints.
        self.configured = threading.Event()
        #: Called when the collector can no longer be reached, so that nothing stays stopped.
        self.on_lost: list[Callable[[], object]] = []
        #: Further threads that run while the probe is connected, by name.
        self.loops: dict[str, Loop] = {}
        #: When `hurry` last ended a long wait of the main thread.
        self.roused_at = 0.0
        self._hurried_until, self._dozing = 0.0, False
        self._threads = threads
        self._timers = timers
        self._make_transport = make_transport
        self._debugged = debugged
        self._opening = threading.RLock()
        self._imports: deque[Callable[[], object]] | None = None

    def open(self) -> None:
        """Connect, unless that is done. A process that makes no node never connects."""
        if self._threads.closed:
            return
        with self._opening:
            if self.transport is not None:
                return
            transport = self.transport = self._make_transport()
            self._threads.spawn("probe", partial(self._serve, transport))
            for name, loop in self.loops.items():
                self._threads.spawn(name, partial(loop, lambda: self.transport is transport))
        if self._debugged:
            self._await_configuration()

    def _await_configuration(self) -> None:
        deadline = monotonic() + CONFIGURE_SECONDS
        imports = self._imports = deque()
        while not self.configured.wait(0.01) and monotonic() < deadline:
            self._run_all(imports)
        self._imports = None
        self._run_all(imports)
        if not self.configured.is_set():
            late = TimeoutError(f"the debugger sent none within {CONFIGURE_SECONDS:g} s")
            self.recorder.report_failure("breakpoints while a process started", late)

    def _run_all(self, imports: deque[Callable[[], object]]) -> None:
        while imports:
            self.recorder.guard(imports.popleft())()

    def run_importing(self, name: str, work: Callable[[], object]) -> None:
        """Run work that imports modules, off the probe's main thread.

        A thread that waits in `open` may have acquired import locks. Any other thread could deadlock
        on those, so the waiting thread does the work itself.
        """
        imports = self._imports
        if imports is None:
            self._threads.spawn(name, work)
        else:
            imports.append(work)

    def _serve(self, transport: Transport) -> None:
        due = 0.0
        while self.transport is transport:
            try:
                has_work = self._wait(transport)
                now = monotonic()
                if has_work or now >= due:
                    due = now + transport.seconds - SLACK_SECONDS
                    transport.exchange()
                self._timers.run_due(now)
            except Exception as error:
                # If this thread ended, the report would never be sent and the buffer would grow.
                self.recorder.report_failure("sending events", error)
                sleep(HURRIED_SECONDS)

    def _wait(self, transport: Transport) -> bool:
        # This is set before the time is read, so that no call of `hurry` is missed.
        self._dozing = transport.seconds > HURRIED_SECONDS
        if monotonic() < self._hurried_until:
            self._dozing = False
        has_work = transport.wait(transport.seconds if self._dozing else HURRIED_SECONDS)
        self._dozing = False
        return has_work

    def hurry(self, seconds: float) -> None:
        """Run the timers every `HURRIED_SECONDS` for this long. Any thread may call this."""
        now, transport = monotonic(), self.transport
        self._hurried_until = max(self._hurried_until, now + seconds)
        if self._dozing and transport is not None:
            self.roused_at = now
            transport.wake()

    @guarded
    def flush(self) -> None:
        transport = self.transport
        if transport is not None:
            transport.flush()

    def lost(self) -> None:
        self.configured.set()
        for callback in self.on_lost:
            self.recorder.guard(callback)()

    def close(self) -> None:
        """Disconnect for good."""
        self._threads.closed = True
        transport, self.transport = self.transport, None
        try:
            if transport is not None:
                self.recorder.tell("bye")
                transport.close(EXIT_SECONDS)
        finally:
            self.lost()  # nobody is left to continue from a breakpoint

    def after_fork(self) -> None:
        """The child has none of the parent's threads. It connects anew when it makes a node."""
        if self.transport is not None:
            self.transport.abandon()
        self.transport, self._imports = None, None
        self._opening, self.configured = threading.RLock(), threading.Event()
