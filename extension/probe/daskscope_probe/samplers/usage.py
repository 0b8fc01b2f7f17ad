"""How many descriptors and threads a process has, and what each task adds to them or writes to disk."""

from __future__ import annotations

import sys
import threading
import weakref
from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic, thread_time
from typing import Any, NamedTuple

from ..core.descriptors import Descriptors, commonest_kind, descriptor_limit
from ..core.nodes import Node
from ..core.recorder import guarded
from ..hooks.runs import RunHooks, Start
from .sampler import Sampler

#: A count is recorded when it has changed by this much, or by a twentieth if that is more.
STEP = 16
#: Measuring takes at most this share of the time, beyond a first `BURST_SECONDS`. Other runs go unmeasured.
TIME_SHARE = 0.001
BURST_SECONDS = 0.05
#: After this many runs in a row that used nothing, a step has only one run measured between two samples.
CLEAN_RUNS = 32
#: Past this many steps, their clean runs are counted afresh.
STEPS_KEPT = 10_000
#: A task that writes less than this is not what fills a disk.
WRITTEN_BYTES = 100_000
_BLOCK_BYTES = 512


class _Usage(NamedTuple):
    descriptors: int
    threads: int
    limit: int


def _written_by_this_thread() -> int:
    if sys.platform != "linux":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_THREAD).ru_oublock * _BLOCK_BYTES


def _differs(old: _Usage, new: _Usage) -> bool:
    moved = any(abs(b - a) >= max(STEP, a // 20) for a, b in zip(old[:2], new[:2]))
    return moved or old.limit != new.limit or (old.descriptors == old.limit) != (new.descriptors == new.limit)


def _comms_of(server: Any) -> int:
    return len(getattr(server, "_comms", ())) + getattr(getattr(server, "rpc", None), "open", 0)


class UsageSampler(Sampler):
    seconds = 0.5

    def __init__(self, runs: RunHooks) -> None:
        super().__init__(runs.context)
        self._familiar = runs.familiar
        self._clean_runs: Counter[object] = Counter()
        self._descriptors = Descriptors()
        self._recorded: weakref.WeakKeyDictionary[Node, _Usage] = weakref.WeakKeyDictionary()
        #: No run is measured before this time.
        self._resting_until = 0.0
        #: Counting many thousands of descriptors is slow, so it is done less often.
        self._next_sample = 0.0
        self.context.on_fork.append(self._after_fork)
        runs.inspectors.append(self._starting)
        runs.on_error.append(self._failed)

    def _after_fork(self) -> None:
        self._descriptors = Descriptors()  # a thread of the parent may have been counting

    def install(self) -> None:
        if sys.platform != "win32":
            import resource  # noqa: F401  # an import needs a descriptor, so it cannot wait

    def sample(self) -> None:
        self._familiar.clear()
        nodes = [node for node in self.nodes.alive() if node.role in ("worker", "scheduler")]
        if not nodes or monotonic() < self._next_sample:
            return
        start = thread_time()
        count = self._descriptors.count()
        self._next_sample = monotonic() + (thread_time() - start) / TIME_SHARE
        if count is None:
            return
        usage = _Usage(count, threading.active_count(), descriptor_limit())
        for node in nodes:
            if node not in self._recorded or _differs(self._recorded[node], usage):
                self._recorded[node] = usage
                self._clean_runs.clear()  # any step may be the cause
                mostly = commonest_kind(count) if 0 < usage.limit < 2 * count else ""
                comms = sum(_comms_of(each.ref()) for each in self.nodes.alive())
                self.recorder.emit(node.id, "usage", **usage._asdict(), comms=comms, mostly=mostly)

    def _starting(self, start: Start) -> Callable[[], object] | None:
        before = self._measure() if monotonic() >= self._resting_until else None
        return None if before is None else partial(self._measured, start, before)

    @guarded
    def _failed(self, error: str) -> None:
        """A job may end at this error, before the next sample has shown the limit and what filled it."""
        if "Too many open files" in error:
            self._next_sample = 0.0
            self.sample()

    @guarded
    def _measure(self) -> tuple[int, int, int] | None:
        start = monotonic()
        count = self._descriptors.count()
        measures = None if count is None else (count, threading.active_count(), _written_by_this_thread())
        earliest = start - BURST_SECONDS / TIME_SHARE
        self._resting_until = max(self._resting_until, earliest) + (monotonic() - start) / TIME_SHARE
        return measures

    @guarded
    def _measured(self, start: Start, before: tuple[int, int, int]) -> None:
        after = self._measure()
        if after is None:
            return
        descriptors, threads, written = (b - a for a, b in zip(before, after))
        if descriptors or threads or written >= WRITTEN_BYTES:
            self._clean_runs.pop(start.step, None)
            self._familiar.discard(start.step)
            self.recorder.emit(
                start.node.id,
                "used",
                key=start.key,
                descriptors=descriptors,
                threads=threads,
                written=written,
            )
            return
        if len(self._clean_runs) >= STEPS_KEPT:
            self._clean_runs.clear()
        self._clean_runs[start.step] += 1
        if self._clean_runs[start.step] >= CLEAN_RUNS:
            self._familiar.add(start.step)
