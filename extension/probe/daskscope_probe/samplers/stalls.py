"""Why an event loop does not run. `extension/checks/stall-blame.ts` draws the conclusion.

The watchdog needs only the GIL. If it is on time while a loop is late, the loop's own thread is
blocked. If it is late too, the whole process stood still. Its stacks then come just after the
event, when the culprit may have moved on, so it also tells which threads computed meanwhile.
"""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable
from time import monotonic, sleep
from typing import Any

from ..control import pause as hold
from ..core import frames, nodes, runtime
from ..core.patches import safely
from ..core.recorder import emit, key_text
from .activity import FRAMES_SHOWN, running

if sys.platform == "linux":
    from resource import RUSAGE_THREAD, getrusage
    from time import clock_gettime

LOOK_SECONDS = 0.25
BLOCKED_SECONDS = 1.5
STARVED_SECONDS = 1.0
#: A thread that waits for the GIL uses under 1% of a core; one that computes gets more, even under load.
COMPUTING_SHARE = 0.05


class _Reading:
    """What the threads have used so far. Only Linux is asked."""

    def __init__(self) -> None:
        self.time = monotonic()
        self.cpu: dict[threading.Thread, float] = {}
        self.wakeups = 0
        if sys.platform == "linux":
            self.wakeups = getrusage(RUSAGE_THREAD).ru_nvcsw
            for thread in threading.enumerate():
                # The kernel's id of a thread's clock. pthread_getcpuclockid can crash on an ended thread.
                with contextlib.suppress(OSError, TypeError):
                    self.cpu[thread] = clock_gettime(~thread.native_id << 3 | 6)  # type: ignore[operator]

    def computed_since(self, before: _Reading) -> dict[int | None, str]:
        least = COMPUTING_SHARE * (self.time - before.time)
        return {t.ident: t.name for t, used in self.cpu.items() if used - before.cpu.get(t, 0) > least}

    def suspended_since(self, before: _Reading) -> bool:
        """A thread that waits for the GIL wakes at every switch interval. A suspended one does not."""
        expected = (self.time - before.time) / sys.getswitchinterval()
        counted = before.wakeups > 0 and expected > 100
        return counted and self.wakeups - before.wakeups < expected / 20


def _servers() -> list[nodes.Node]:
    return [node for node in nodes.alive() if node.role in ("scheduler", "worker")]


def _loops() -> list[nodes.Node]:
    """One server for each event loop."""
    return list({node.thread: node for node in _servers()}.values())


def _thread(places: list[frames.Place], key: str = "", **fields: Any) -> dict[str, Any]:
    return {"key": key, "frames": frames.capture(places[:FRAMES_SHOWN]), **fields}


@safely
def _stood_still(before: _Reading, now: _Reading) -> None:
    # Nothing may let go of the GIL until the stacks have been walked.
    stacks = {ident: frames.outwards(frame) for ident, frame in sys._current_frames().items()}
    tasks = {ident: key_text(key) for node in _servers() for ident, key in running(node)}
    seconds, computed = now.time - before.time, now.computed_since(before)
    for node in _loops():
        if now.suspended_since(before) and not computed:
            emit(node.id, "stall", kind="suspended", seconds=seconds, threads=[])
            continue
        threads = []
        for ident, stack in stacks.items():
            if ident in tasks or ident == node.thread:
                measured = {"computed": ident in computed} if now.cpu else {}
                threads.append(_thread(stack, tasks.get(ident, ""), **measured))
            elif ident in computed:
                threads.append(_thread(stack, name=computed[ident], computed=True))
        emit(node.id, "stall", kind="starved", seconds=seconds, threads=threads)


@safely
def _look_at_loops(awake_since: float, reported: dict[int, float]) -> None:
    for node in _loops():
        due = node.pulse_due
        if due is None or hold.is_held():
            reported.pop(node.id, None)
        elif monotonic() - max(due, awake_since) > BLOCKED_SECONDS and reported.get(node.id) != due:
            reported[node.id] = due
            thread = _thread(frames.outwards(sys._current_frames().get(node.thread)))
            emit(node.id, "stall", kind="blocked", seconds=monotonic() - due, threads=[thread])


def _watch(connected: Callable[[], bool]) -> None:
    awake_since, now = 0.0, _Reading()
    reported: dict[int, float] = {}
    while connected():
        sleep(LOOK_SECONDS)
        before, now = now, _Reading()
        if now.time - before.time > STARVED_SECONDS:
            _stood_still(before, now)
            awake_since = now.time
        _look_at_loops(awake_since, reported)


runtime.threads["watchdog"] = _watch
