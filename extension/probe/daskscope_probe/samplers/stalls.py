"""A watchdog thread that records why an event loop does not run.

The watchdog needs only the GIL. If it wakes on time while a loop is late, that loop's own thread is
blocked. If it wakes late too, the whole process stood still. It then gets the stacks only afterwards,
when the thread that kept the GIL may have moved on, so it also records which threads used the CPU.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from ..control.pause import Pause
from ..core.context import Part
from ..core.frames import other_threads
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.stacks import Stack
from ..core.threads import Bell
from ..core.values import key_text
from .cpu import cpu_seconds
from .sampler import FRAMES_SHOWN, running_tasks

if sys.platform == "linux":
    from resource import RUSAGE_THREAD, getrusage

if TYPE_CHECKING:
    from ..schema import StallEventThreads

LOOK_SECONDS = 0.25
BLOCKED_SECONDS = 1.5
STARVED_SECONDS = 1.0
#: A thread that waits for the GIL uses under 1% of a core. One that computes gets more, even under load.
COMPUTING_SHARE = 0.05


class _Reading:
    """Each thread's CPU time so far, and how often the watchdog has woken. Only Linux tells either."""

    def __init__(self) -> None:
        self.time = monotonic()
        self.wakeups = 0
        if sys.platform == "linux":
            self.wakeups = getrusage(RUSAGE_THREAD).ru_nvcsw
        self.cpu = {t: used for t in threading.enumerate() if (used := cpu_seconds(t)) is not None}

    def computed_since(self, before: _Reading) -> dict[int | None, str]:
        """The names of the threads that computed, by ident."""
        least = COMPUTING_SHARE * (self.time - before.time)
        return {t.ident: t.name for t, used in self.cpu.items() if used - before.cpu.get(t, 0) > least}

    def suspended_since(self, before: _Reading) -> bool:
        """A thread that waits for the GIL wakes at every switch interval. A suspended one does not."""
        expected = (self.time - before.time) / sys.getswitchinterval()
        counted = before.wakeups > 0 and expected > 100
        return counted and self.wakeups - before.wakeups < expected / 20


def _thread(stack: Stack, key: str = "") -> StallEventThreads:
    return {"key": key, "frames": stack.capture(limit=FRAMES_SHOWN)}


class Watchdog(Part):
    def __init__(self, pause: Pause) -> None:
        super().__init__(pause.context)
        self._pause = pause
        self.context.connection.loops["watchdog"] = self._watch
        self._bell = Bell()
        self.context.connection.on_lost.append(self._bell.ring)

    def _watch(self, connected: Callable[[], bool]) -> None:
        awake_since, now = 0.0, _Reading()
        reported: dict[int, float] = {}
        while connected():
            self._bell.wait(LOOK_SECONDS)
            before, now = now, _Reading()
            if now.time - before.time > STARVED_SECONDS:
                self._report_standstill(before, now)
                awake_since = now.time
            self._report_blocked_loops(awake_since, reported)

    def _loops(self) -> list[Node]:
        """One scheduler or worker for each event loop."""
        servers = [node for node in self.nodes.alive() if node.role in ("scheduler", "worker")]
        return list({node.thread: node for node in servers}.values())

    @guarded
    def _report_standstill(self, before: _Reading, now: _Reading) -> None:
        # The stacks come first. Anything that releases the GIL would let the other threads move on.
        stacks = {ident: Stack(frame) for ident, frame in other_threads().items()}
        tasks = {task.thread: key_text(task.key) for task in running_tasks(self.nodes)}
        seconds, computed = now.time - before.time, now.computed_since(before)
        for node in self._loops():
            if now.suspended_since(before) and not computed:
                self.recorder.emit(node.id, "stall", kind="suspended", seconds=seconds, threads=[])
                continue
            threads = []
            for ident, stack in stacks.items():
                is_dasks = ident in tasks or ident == node.thread
                if is_dasks or ident in computed:
                    thread = _thread(stack, tasks.get(ident, ""))
                    if not is_dasks:
                        thread["name"] = computed[ident]
                    if now.cpu:
                        thread["computed"] = ident in computed
                    threads.append(thread)
            self.recorder.emit(node.id, "stall", kind="starved", seconds=seconds, threads=threads)

    @guarded
    def _report_blocked_loops(self, awake_since: float, reported: dict[int, float]) -> None:
        """`reported` has, by node, the late pulse that has been reported already."""
        for node in self._loops():
            due = node.pulse_due
            if due is None or self._pause.paused:
                reported.pop(node.id, None)
            elif monotonic() - max(due, awake_since) > BLOCKED_SECONDS and reported.get(node.id) != due:
                reported[node.id] = due
                thread = _thread(Stack(other_threads().get(node.thread)))
                self.recorder.emit(
                    node.id, "stall", kind="blocked", seconds=monotonic() - due, threads=[thread]
                )
