"""Samples the stack and the CPU time of each running task, of the script, and of the offload thread.

It has a thread of its own, so it needs no event loop, and a slow look at a thread delays no other event.
"""

from __future__ import annotations

import itertools
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic, thread_time
from typing import TYPE_CHECKING, Any

from ..core.context import Context, Part
from ..core.frames import awaited_frames, frames_from, other_threads
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.threads import Bell
from ..core.values import key_text
from ..hooks.worker_node import WorkerNode
from .blocking.background import Background
from .blocking.coroutines import block_of_coroutine
from .blocking.threads import Scene, block_of_thread, refreshed, standing_wait
from .cpu import cpu_seconds
from .sampler import WorkerTimer
from .stack_table import StackTable
from .targets import Target, find_targets

if TYPE_CHECKING:
    from ..schema import Block, ThreadSample

#: The time between two samples is this share of the work's age, within these bounds.
AGE_SHARE, SHORTEST_SECONDS, LONGEST_SECONDS = 0.1, 0.1, 2.0
#: While no task runs, the thread sleeps until a sample is due, or at most this long. Other new work, such
#: as the offload thread's, is found only then.
IDLE_SECONDS = 0.5
_TASK_ROLES = ("task", "coroutine", "actor")
#: The share of a core that sampling may use. With many threads or deep stacks, it samples less often.
CPU_BUDGET = 0.003
#: The CPU seconds that a quiet time can save up, and that can be borrowed to keep up the slowest rate.
#: The first look at a new kind of wait can cost this much.
CPU_SAVINGS, CPU_CREDIT = 0.005, 0.03
#: Finding out what blocks a thread costs more than its stack. It is done for a wait that has lasted
#: this long, and then once in a while.
BLOCKED_SECONDS, RECHECK_SECONDS = 0.5, 1.9
#: A thread that uses more of a core than this is not blocked.
IDLE_SHARE = 0.03


@dataclass
class _Watch:
    """What is remembered of one target between its samples."""

    #: The thread's id in the events.
    number: int
    born: float
    sampled_at: float
    cpu: float | None
    due: float = 0.0
    stack: int = 0
    #: Since when it has been idle with this stack, and since when it has not woken.
    idle_since: float = 0.0
    still_since: float = 0.0
    #: What tells this wait from the next one at the same place, if the CPU time does not.
    wait: weakref.ref[Any] | None = None
    block: Block | None = None
    checked_at: float = 0.0
    owner: threading.Thread | None = None


def _cpu_of(target: Target) -> float | None:
    return cpu_seconds(target.runner) if isinstance(target.runner, threading.Thread) else None


class StackSampler(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._start_afresh()
        context.connection.loops["sampler"] = self._run
        context.connection.on_lost.append(lambda: self._bell.ring())
        context.on_fork.append(self._start_afresh)
        WorkerTimer(context, SHORTEST_SECONDS, self._wake_for_tasks)

    def _start_afresh(self) -> None:
        self._watches: dict[Target, _Watch] = {}
        self._tables: weakref.WeakKeyDictionary[Node, StackTable] = weakref.WeakKeyDictionary()
        self._coroutine_numbers = itertools.count(-1, -1)
        self._background = Background()
        #: When new work was last sampled.
        self._last_round = monotonic()
        self._bell = Bell()
        #: Whether the thread is in a long sleep that a task should end, and when there last was no task.
        self._idle, self._no_task_at = False, 0.0

    def _run(self, connected: Callable[[], bool]) -> None:
        savings, used, now = CPU_SAVINGS, thread_time(), monotonic()
        sampled_at, most_charged = now, CPU_CREDIT
        while connected():
            self._rest(savings, sampled_at)
            used_before, before, used, now = used, now, thread_time(), monotonic()
            cost = used - used_before
            savings = min(savings + CPU_BUDGET * (now - before), CPU_SAVINGS) - min(cost, most_charged)
            # A round pays in full only if the last one was costly too. One garbage collection that lands
            # on this thread would otherwise stop the sampling for minutes.
            if before == sampled_at:
                most_charged = max(CPU_CREDIT, 2 * cost)
            if savings > 0 or (savings > -CPU_CREDIT and now - sampled_at >= LONGEST_SECONDS):
                sampled_at = now
                self.sample(new_work=savings > 0)

    def _rest(self, savings: float, sampled_at: float) -> None:
        """Sleep until the next round is wanted, and can be afforded."""
        seconds, now = 0.0, monotonic()
        if savings <= 0:
            seconds = min(-savings / CPU_BUDGET, sampled_at + LONGEST_SECONDS - now)
        elif not any(target.role in _TASK_ROLES for target in self._watches):
            seconds = min([IDLE_SECONDS, *(watch.due - now for watch in self._watches.values())])
            self._idle = True
        self._bell.wait(max(seconds, SHORTEST_SECONDS))
        self._idle = False

    def _wake_for_tasks(self, workers: list[WorkerNode]) -> None:
        """On the probe's main thread, which is awake anyway."""
        if not self._idle:
            return
        now = monotonic()
        # A look that a task's own start brought about would make every task seem long.
        if now - self.context.connection.roused_at > SHORTEST_SECONDS / 2:
            for node in workers:
                if node.active_threads or node.box.in_use:
                    self._bell.ring()
                    return
        self._no_task_at = now

    @guarded
    def sample(self, new_work: bool) -> None:
        """One round: note the work that has ended, and sample the work that is due.

        Without `new_work` it samples only what an earlier round has seen, so that a flood of short
        tasks does not use up the time that a hung one needs.
        """
        now, nodes = monotonic(), self.nodes.alive()
        if all(node.role == "nanny" for node in nodes) and not self._watches:
            return
        threads = {thread.ident: thread for thread in threading.enumerate()}
        targets = list(find_targets(nodes, threads, other_threads()))
        targets += self._helpers(targets)

        before, self._watches = self._watches, {}
        ended: dict[Node, list[int]] = defaultdict(list)
        previous: dict[object, _Watch] = {}
        for target in before.keys() - targets:
            ended[target.node].append(before[target].number)
            previous[target.runner] = before[target]
        for target in targets:
            self._watches[target] = before.get(target) or self._watch(
                target, now, previous.get(target.runner)
            )

        # The CPU times come before the stacks, so a thread that moves in between is looked at again.
        due = {
            target: _cpu_of(target)
            for target, watch in self._watches.items()
            if now >= watch.due and (new_work or target in before)
        }
        scene = Scene(nodes, threads, self._background)
        samples: dict[Node, list[ThreadSample]] = defaultdict(list)
        for target, cpu in due.items():
            if sample := self._sample_of(target, cpu, scene, now):
                samples[target.node].append(sample)
        for node in samples.keys() | ended.keys():
            self.recorder.emit(node.id, "samples", threads=samples[node], ended=ended[node])
        if new_work:
            self._last_round = now

    def _helpers(self, targets: list[Target]) -> list[Target]:
        """The other threads that the targets wait for, and those that these wait for in turn."""
        found = {target.runner for target in targets}
        chain = list(targets)
        for target in chain:
            owner = getattr(self._watches.get(target), "owner", None)
            if owner is not None and owner not in found and owner.is_alive():
                found.add(owner)
                chain.append(Target(target.node, "helper", owner))
        return chain[len(targets) :]

    def _watch(self, target: Target, now: float, previous: _Watch | None) -> _Watch:
        """`previous` is for the work that the same thread did in the last round."""
        runner = target.runner
        number = runner.native_id if isinstance(runner, threading.Thread) else next(self._coroutine_numbers)
        since = max(self._last_round, self._no_task_at if target.role in _TASK_ROLES else 0)
        cpu = previous.cpu if previous and previous.sampled_at >= since else None
        return _Watch(number or 0, born=now, sampled_at=since, cpu=cpu)

    @guarded
    def _sample_of(self, target: Target, cpu: float | None, scene: Scene, now: float) -> ThreadSample | None:
        watch = self._watches[target]
        used = None if cpu is None or watch.cpu is None else cpu - watch.cpu
        seconds = now - watch.sampled_at
        # A thread that has used no CPU at all has not woken, so its stack is the same.
        moved, busy = used != 0 or not watch.stack, (used or 0) > IDLE_SHARE * seconds
        if moved and not self._look(target, watch, scene, now, busy):
            return None
        if now - watch.idle_since >= BLOCKED_SECONDS and now - watch.checked_at >= RECHECK_SECONDS:
            self._find_block(target, watch, scene, now)

        # The script is one long piece of work, so its age is that of its present step.
        age = now - (watch.idle_since if target.role == "client" else watch.born)
        watch.due = now + min(AGE_SHARE * age, LONGEST_SECONDS)
        watch.sampled_at, watch.cpu = now, cpu
        sample: ThreadSample = {
            "thread": watch.number,
            "role": target.role,
            "key": key_text(target.key),
            "stack": watch.stack,
            "seconds": round(seconds, 3),
        }
        if used is not None:
            sample["cpu"] = round(used, 6)
        if now > watch.still_since:
            sample["still"] = round(now - watch.still_since, 3)
        if watch.block:
            sample["block"] = watch.block
        return sample

    def _look(self, target: Target, watch: _Watch, scene: Scene, now: float, busy: bool) -> bool:
        """Take the stack of a target that may have moved. Returns False if its work has just ended."""
        runner = target.runner
        if isinstance(runner, threading.Thread):
            frames = frames_from(scene.top_of(runner))
            wait = standing_wait(frames)
        else:
            frames, wait = awaited_frames(runner.get_coro()), getattr(runner, "_fut_waiter", None)
        if not frames or not scene.is_current(target):
            return False
        if target.node not in self._tables:
            self._tables[target.node] = StackTable(self.recorder, target.node.id)
        stack = self._tables[target.node].number_of(frames)
        if wait is None or watch.wait is None or watch.wait() is not wait:
            watch.still_since = now
            if busy or stack != watch.stack:
                watch.idle_since, watch.block, watch.owner, watch.checked_at = now, None, None, 0.0
        watch.stack, watch.wait = stack, None if wait is None else weakref.ref(wait)
        return True

    @guarded
    def _find_block(self, target: Target, watch: _Watch, scene: Scene, now: float) -> None:
        known = watch.block if watch.checked_at >= watch.still_since else None
        watch.checked_at = now
        if not isinstance(target.runner, threading.Thread):
            watch.block = block_of_coroutine(awaited_frames(target.runner.get_coro()))
        elif known and (block := refreshed(known, scene)):
            watch.block = block
        else:
            watch.block, watch.owner = block_of_thread(target.runner, scene)
