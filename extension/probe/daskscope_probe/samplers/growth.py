"""Follows a worker's memory while tasks run, and shares each rise out among them and their lines."""

from __future__ import annotations

import threading
from collections import Counter
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from ..core.frames import frames_from, other_threads
from ..core.origins import is_user, line_of
from ..core.recorder import Recorder, guarded
from ..core.values import key_text
from ..hooks.worker_node import WorkerNode
from .cpu import cpu_seconds
from .proc import resident_bytes

#: A smaller change is left until it adds up to this.
STEP_BYTES = 4_000_000
#: A task's growth is recorded from this size, and again whenever it is larger by this factor.
RECORDED_BYTES, RECORDED_FACTOR = 16_000_000, 1.1
#: A thread that used less of a core than this has probably moved on from the line that took the memory.
BUSY_SHARE, MOVED_ON_WEIGHT = 0.7, 0.1


@dataclass
class _Growth:
    """Of one run."""

    key: Any
    thread: threading.Thread | None
    cpu: float = 0
    level: float = 0
    recorded: float = 0
    by_line: Counter[tuple[str, int]] = field(default_factory=Counter)


def _thread_of(ident: int) -> threading.Thread | None:
    return next((thread for thread in threading.enumerate() if thread.ident == ident), None)


class GrowthTracker:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        #: The running tasks that have been seen, by the ident of their thread.
        self.runs: dict[int, _Growth] = {}
        self._lock = threading.Lock()
        self._memory = 0
        self._looked_at = 0.0

    def look(self, workers: list[WorkerNode]) -> None:
        """`workers` are all those of this process."""
        running = {}
        for node in workers:
            if node.active_threads and node.alive:
                running.update({ident: (node, key) for ident, key in node.running_tasks().items()})
                reader = node
        if running:
            self._share_out(self._memory_of(reader), running)
        else:
            self._memory = 0  # what comes between runs is no task's doing

    @guarded
    def end_run(self, node: WorkerNode) -> int:
        """On the task's own thread. Returns how much of its growth the process still has."""
        with self._lock:
            run = self.runs.pop(threading.get_ident(), None)
            if run is None or not run.recorded:
                return 0
            memory = self._memory_of(node)
            change, self._memory = memory - (self._memory or memory), memory
            return int(max(0, run.level + change))

    def _memory_of(self, node: WorkerNode) -> int:
        if (memory := resident_bytes()) is not None:
            return memory
        server = node.ref()
        return self._memory if server is None else node.process_memory(server)

    def _share_out(self, memory: int, running: dict[int, tuple[WorkerNode, Any]]) -> None:
        with self._lock:
            now, change = monotonic(), memory - (self._memory or memory)
            seconds, self._looked_at = now - self._looked_at, now
            used = self._cpu_used(running)
            if self._memory and abs(change) < STEP_BYTES:
                return
            self._memory = memory
            weights = used if change > 0 else {ident: run.level for ident, run in self.runs.items()}
            total, frames = sum(weights.values()), other_threads()
            for ident, run in self.runs.items() if total else ():
                share = change * weights[ident] / total
                run.level = max(0, run.level + share)
                if share > 0 and ident in frames:
                    weight = 1 if used[ident] > BUSY_SHARE * seconds else MOVED_ON_WEIGHT
                    own = (each for each in frames_from(frames[ident]) if is_user(each.f_code.co_filename))
                    run.by_line[line_of(next(own, None))] += int(share * weight)
                    self._record(running[ident][0], run, memory)

    def _cpu_used(self, running: dict[int, tuple[WorkerNode, Any]]) -> dict[int, float]:
        """By each running task since the last look. Only a thread that has computed can have taken memory."""
        before, self.runs, used = self.runs, {}, {}
        for ident, (_, key) in running.items():
            last = before.get(ident)
            run = self.runs[ident] = last if last and last.key == key else _Growth(key, _thread_of(ident))
            cpu = cpu_seconds(run.thread) if run.thread else None
            used[ident] = 1.0 if cpu is None else cpu - last.cpu if last else 0.01
            run.cpu = cpu or 0
        return used

    def _record(self, node: WorkerNode, run: _Growth, memory: int) -> None:
        if run.level >= max(RECORDED_BYTES, run.recorded * RECORDED_FACTOR):
            run.recorded = run.level
            [((file, line), _)] = run.by_line.most_common(1)
            key, size = key_text(run.key), int(run.level)
            self.recorder.emit(node.id, "grew", key=key, bytes=size, process=memory, file=file, line=line)
            node.connection.flush()  # the process may be about to be killed for its memory
