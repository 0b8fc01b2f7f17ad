"""Pauses every event loop of this process between two events, and hides the paused time from Dask."""

from __future__ import annotations

import threading
from time import monotonic
from typing import Any

from ..core.context import Context, Part
from ..core.nodes import Node
from .evaluations import Evaluations
from .paused_clock import PausedClock
from .socket_timeouts import SocketTimeouts


class Pause(Part):
    def __init__(self, context: Context, evaluations: Evaluations) -> None:
        super().__init__(context)
        self._running = threading.Event()
        self._running.set()
        self._clock = PausedClock(context.patches, evaluations.on_this_thread)
        self._sockets = SocketTimeouts()
        context.nodes.on_adopt.append(self._pause_node)
        context.timers.every(5, self._sockets.restore_if_due)
        context.patches.on_undo(self._sockets.restore)
        context.connection.on_lost.append(self.resume)
        context.on_fork.append(self.resume)

    def install(self) -> None:
        if self.settings.debug:
            self._clock.install()  # now, so that it also serves waits that begin before a pause does

    @property
    def paused(self) -> bool:
        return not self._running.is_set()

    def pause(self) -> None:
        if self.paused:
            return
        self._running.clear()
        self._clock.stop()
        for node in self.nodes.alive():
            self._pause_node(node)
        self.recorder.guard(self._sockets.lift)()

    def _pause_node(self, node: Node, server: Any = None) -> None:
        if self.paused and node.loop is not None:
            self._clock.install()
            self._clock.install_in(node.loop)
            node.call_soon(lambda _: self._running.wait())

    def resume(self) -> None:
        if not self.paused:
            return
        seconds = self._clock.stopped_for()
        try:
            for node in self.nodes.alive():
                _skip_time(node, seconds)
        finally:
            self._clock.start(seconds)
            self._sockets.restore_later()
            self._running.set()


def _skip_time(node: Node, seconds: float) -> None:
    """Keep the pause from looking like a stall to the watchdog, or like dead workers or idling to Dask."""
    if node.pulse_due is not None:
        node.pulse_due = monotonic()
    if node.role == "scheduler":
        scheduler = node.ref()
        for ws in list(scheduler.workers.values()):
            ws.last_seen += seconds
        if scheduler.idle_since:
            scheduler.idle_since += seconds
        # Later releases, whose `unrunnable` is a dict, time `no-workers-timeout` by the paused clock.
        if getattr(scheduler, "_no_workers_since", None) and isinstance(scheduler.unrunnable, set):
            scheduler._no_workers_since += seconds
