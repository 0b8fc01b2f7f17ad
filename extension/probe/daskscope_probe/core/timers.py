"""Periodic work, which runs on the probe's main thread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .recorder import Recorder

#: Timers do not wake the thread. Work that is due within this time of a waking is done then.
SLACK_SECONDS = 0.01


@dataclass
class _Timer:
    seconds: float
    work: Callable[[], object]
    due: float = 0.0


class Timers:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._timers: list[_Timer] = []

    def every(self, seconds: float, work: Callable[[], object]) -> None:
        """`work` must not block: the same thread sends the events and carries out commands."""
        self._timers.append(_Timer(seconds, self._recorder.guard(work)))

    def run_due(self, now: float) -> None:
        for timer in self._timers:
            if now >= timer.due:
                timer.due = now + timer.seconds - SLACK_SECONDS
                timer.work()
