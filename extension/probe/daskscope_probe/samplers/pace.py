"""Keeps the probe's main thread alert only while there are runs long enough to be sampled.

Waking it costs more than all the hooks of a trivial task.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic, thread_time
from typing import Any

from ..core.connection import HURRIED_SECONDS
from ..core.context import Part
from ..core.recorder import guarded
from ..hooks.runs import RunHooks, Start
from ..hooks.worker_node import WorkerNode
from .sampler import WorkerTimer

#: How long the thread stays alert. This spans the time between two inspections of a familiar step.
ALERT_SECONDS = 2.0
#: A brief run uses less CPU time than this, and fits between two looks.
BRIEF_SECONDS = 0.002
#: After this many brief runs in a row, a step's next run does not alert the thread.
BRIEF_RUNS = 16
#: Past this many steps, their brief runs are counted afresh.
STEPS_KEPT = 10_000


class Pace(Part):
    def __init__(self, runs: RunHooks) -> None:
        super().__init__(runs.context)
        self._hurry = self.context.connection.hurry
        self._brief_runs: Counter[object] = Counter()
        #: The threads and keys that the last look found.
        self._running: set[tuple[int, Any]] = set()
        runs.inspectors.append(self._starting)
        WorkerTimer(self.context, HURRIED_SECONDS, self._look)

    @guarded
    def _starting(self, start: Start) -> Callable[[], object]:
        if self._brief_runs[start.step] < BRIEF_RUNS:
            self._hurry(ALERT_SECONDS)
        return partial(self._ended, start.step, monotonic(), thread_time())

    @guarded
    def _ended(self, step: object, began: float, cpu: float) -> None:
        if len(self._brief_runs) >= STEPS_KEPT:
            self._brief_runs.clear()
        is_brief = monotonic() - began < HURRIED_SECONDS and thread_time() - cpu < BRIEF_SECONDS
        self._brief_runs[step] = self._brief_runs[step] + 1 if is_brief else 0

    def _look(self, workers: list[WorkerNode]) -> None:
        """Finds a long run of a step that seemed brief, and one that began before the probe came."""
        before, self._running = self._running, set()
        for node in workers:
            if node.active_threads:
                self._running.update(node.running_tasks().items())
        if before & self._running:
            self._brief_runs.clear()
            self._hurry(ALERT_SECONDS)
        elif self._running:
            self._hurry(HURRIED_SECONDS)
