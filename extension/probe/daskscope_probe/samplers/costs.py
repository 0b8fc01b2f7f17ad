"""What each run costs: its CPU time, its waits for the GIL and for a core, and the memory that it takes."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from functools import partial
from time import monotonic, process_time, thread_time
from typing import TYPE_CHECKING, Any

from ..core.connection import HURRIED_SECONDS
from ..core.context import Context, Part
from ..core.recorder import guarded
from ..hooks.runs import task_runner
from ..hooks.worker_node import WorkerNode
from .growth import GrowthTracker
from .proc import waited_for_core
from .sampler import WorkerTimer

if TYPE_CHECKING:
    from ..schema import CostEvent

#: A shorter run has no record of its cost, and a shorter wait is left out of one.
SHORTEST_SECONDS = 0.001
#: A thread that computes for less of its time says nothing of how busy the machine is.
COMPUTING_SHARE = 0.02

#: The clock, the thread's CPU time, the process's, and how often the thread has gone to sleep.
Reading = tuple[float, float, float, int]


def _sleep_counter() -> Callable[[], int]:
    if sys.platform != "linux":
        return int
    import resource

    return lambda: resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw


def gil_wait(waited: float, sleeps: int, others_cpu: float) -> float:
    """How much of a wait was for the GIL.

    A thread that wants the GIL wakes once in every switch interval to ask for it, whereas one that reads or
    sleeps wakes once. And it can have waited only for the share of the time in which other threads computed.
    """
    asking = min(waited, max(0, sleeps - 1) * sys.getswitchinterval())
    return asking * min(1, others_cpu / waited) if waited > 0 else 0


class CostSampler(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._start_afresh()
        context.on_fork.append(self._start_afresh)
        WorkerTimer(context, HURRIED_SECONDS, self._look)

    def _start_afresh(self) -> None:
        self._growth = GrowthTracker(self.recorder)
        #: Its `core` is the thread's last reading of `waited_for_core`.
        self._thread = threading.local()

    def install(self) -> None:
        from distributed import worker

        name, key_at = task_runner()
        self.patches.wrap(worker, name, partial(self._watch_runs, key_at, _sleep_counter()))

    def _look(self, workers: list[WorkerNode]) -> None:
        self._growth.look(workers)

    def _watch_runs(self, key_at: int, sleeps: Callable[[], int], original: Any) -> Any:
        def run_task(*args: Any) -> Any:
            before = monotonic(), thread_time(), process_time(), sleeps()
            try:
                return original(*args)
            finally:
                if (now := monotonic()) - before[0] >= SHORTEST_SECONDS:
                    after = now, thread_time(), process_time(), sleeps()
                    self._ended(args[key_at - 1], args[key_at], before, after)

        return run_task

    @guarded
    def _ended(self, execution: Any, key: Any, before: Reading, after: Reading) -> None:
        node = self.nodes.of_kind(WorkerNode, execution["worker"])
        if node is None:
            return
        seconds, cpu, process, sleeps = (b - a for a, b in zip(before, after))
        waited = max(0, seconds - cpu)
        core = min(waited, self._new_wait_for_core()) if waited >= SHORTEST_SECONDS else 0
        # On a busy machine, the thread that has the GIL waits for a core too.
        others = (process - cpu) * (1 + core / cpu if cpu > COMPUTING_SHARE * seconds else 1)
        cost: CostEvent = {"key": self.recorder.key_text(key), "cpu": round(cpu, 6)}
        if core >= SHORTEST_SECONDS:
            cost["core"] = round(core, 4)
        if (gil := gil_wait(waited - core, int(sleeps), others)) >= SHORTEST_SECONDS:
            cost["gil"] = round(gil, 4)
        if kept := self._growth.end_run(node):
            cost["kept"] = kept
        self.recorder.emit(node.id, "cost", **cost)

    def _new_wait_for_core(self) -> float:
        before: float = getattr(self._thread, "core", 0.0)
        now = self._thread.core = waited_for_core() or before
        return now - before
