"""Reports the tasks that a node already had, in slices, while the node goes on.

Each task is reported as it is when its turn comes. One that changes first is reported just before its
transition, and skipped afterwards. So the rows of any one task are in order, and none is stale.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from time import monotonic, time
from typing import Any

from ..audit.auditor import AuditedNode
from ..core.recorder import guarded
from ..core.taps import Append, tap, untap
from ..core.values import key_text
from ..schema import NAMED

#: The longest that the event loop is kept, and then how long it is left alone.
SLICE_SECONDS = 0.005
#: The most that is reported between two looks at the clock and at the outbox.
TASKS_PER_STEP = 100
#: The log's first entries go at once, which is all of them on releases since 2023.
ENTRIES_AT_ONCE = 2000
#: How many tasks in each suspicious state go first, and how many neighbours with each of the first few.
SUSPECTS, NEIGHBOURS = 2000, 50

Steps = Iterator[None]


def in_steps(items: Iterable[Any], size: int = TASKS_PER_STEP) -> Iterator[list[Any]]:
    rest = iter(items)
    while step := list(islice(rest, size)):
        yield step


class Snapshot:
    """A subclass says what one kind of node has."""

    #: The attribute of the state machine that has its transitions.
    log_name: str

    def __init__(self, node: AuditedNode, server: Any, has_room: Callable[[], bool]) -> None:
        self.node = node
        self.recorder = node.recorder
        self.machine = node.machine(server)
        self._has_room = has_room
        self._keys = list(self.machine.tasks)
        self._total = self._left = len(self._keys)
        self._log = list(getattr(self.machine, self.log_name))
        self._began = time()
        #: A task that is not in the log has been in its state for at least as long as the log reaches back.
        self.oldest = next((entry[-1] for entry in self._log if self.is_transition(entry)), self._began)
        #: When each key in the log last changed.
        self._changed: dict[Any, float] = {}
        #: The keys that were reported ahead of their turn.
        self._early: set[Any] = set()
        self._steps: Steps | None = self._all_steps()

    def is_transition(self, entry: Any) -> bool:
        return True

    def rank(self, ts: Any) -> int | None:
        """The lower, the sooner a task is reported. None if nothing is suspicious about it."""
        raise NotImplementedError

    def replay(self, entry: Any, is_first: bool) -> None:
        """Record a transition from the log."""
        raise NotImplementedError

    def describe(self, tasks: list[Any]) -> Steps:
        """Record these tasks as they are. It must call `found` before it first yields."""
        raise NotImplementedError

    def introduce(self, key: Any) -> None:
        """Record what a task's transition will not tell of it."""

    def finish(self) -> Steps:
        """Record what is left, after the tasks."""
        return iter(())

    def start(self) -> None:
        self.recorder.emit(self.node.id, "snapshot", tasks=self._total, left=self._left, over=False)
        tap(self.machine, self.log_name, self._listen)
        self.node.undo.append(self._stop)
        self._replay(self._log[:ENTRIES_AT_ONCE])
        self.node.loop.call_soon(self._advance)

    def found(self, states: Iterable[tuple[Any, str, int]]) -> None:
        """Record each key's state, how long that has lasted, and the number of its worker."""
        now, changed = time(), self._changed
        tasks = [(key_text(key), state, now - changed.get(key, self.oldest), at) for key, state, at in states]
        if tasks:
            self.recorder.put((NAMED, now, self.node.id, "found", {"tasks": tasks}))

    def _listen(self, keep: Append) -> Append:
        def append(entry: Any) -> None:
            self._changing(entry)
            keep(entry)

        return append

    @guarded
    def _changing(self, entry: Any) -> None:
        if self.is_transition(entry) and entry[0] not in self._early:
            key, start = entry[:2]
            self._early.add(key)
            if start != "released":
                self.introduce(key)
                self.found([(key, start, 0)])

    def _replay(self, entries: list[Any]) -> None:
        for entry in entries:
            if self.is_transition(entry) and entry[0] not in self._early:
                self.replay(entry, entry[0] not in self._changed)
                self._changed[entry[0]] = entry[-1]

    def _due(self, keys: Iterable[Any]) -> list[Any]:
        """The tasks of these keys that are still there, and have not been reported."""
        tasks = self.machine.tasks
        return [ts for key in keys if key not in self._early and (ts := tasks.get(key)) is not None]

    def _all_steps(self) -> Steps:
        for entries in in_steps(islice(self._log, ENTRIES_AT_ONCE, None)):
            self._replay(entries)
            yield
        self._log.clear()
        yield from self._suspects_first()
        for keys in in_steps(self._keys):
            self._left -= len(keys)
            yield from self.describe(self._due(keys))
            yield
        yield from self.finish()

    def _suspects_first(self) -> Steps:
        by_rank: dict[int, list[Any]] = {}
        for keys in in_steps(self._keys, 10 * TASKS_PER_STEP):
            for ts in self._due(keys):
                if (rank := self.rank(ts)) is not None and len(by_rank.setdefault(rank, [])) < SUSPECTS:
                    by_rank[rank].append(ts.key)
            yield
        for _, suspects in sorted(by_rank.items()):
            for keys in in_steps(suspects):
                yield from self._report_early(keys)
            for ts in filter(None, map(self.machine.tasks.get, suspects[:NEIGHBOURS])):
                near = (*islice(ts.dependents, NEIGHBOURS), *islice(ts.dependencies, NEIGHBOURS))
                yield from self._report_early([other.key for other in near])

    def _report_early(self, keys: list[Any]) -> Steps:
        tasks = self._due(keys)
        self._early.update(keys)
        yield from self.describe(tasks)
        yield

    @guarded
    def _advance(self) -> None:
        deadline = monotonic() + SLICE_SECONDS
        try:
            while self._steps is not None and monotonic() < deadline and self._has_room():
                next(self._steps)
        except Exception as error:
            self._stop()
            if not isinstance(error, StopIteration):
                raise
        if self._steps is not None:
            self.node.loop.call_later(SLICE_SECONDS, self._advance)

    def _stop(self, server: Any = None) -> None:
        if self._steps is not None:
            self._steps, self._keys, self._early, self._changed = None, [], set(), {}
            untap(self.machine, self.log_name, self._listen)
            self.node.undo[:] = [step for step in self.node.undo if step != self._stop]
            self.recorder.emit(self.node.id, "snapshot", tasks=self._total, left=self._left, over=True)
