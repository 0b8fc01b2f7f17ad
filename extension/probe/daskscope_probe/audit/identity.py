"""Finds WorkerState and TaskState objects that are not the registered ones.

The walks are generators that yield often, so that the caller can hand the event loop back.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from ..core.values import key_text

Walk = Iterator[None]
Serial = Callable[[Any], int]

DEPTH = 5
ITEMS_PER_STEP = 200
#: Copying this many takes some milliseconds, in one turn of the event loop.
COPIED_ITEMS = 20_000
KEYS_SHOWN = 50
#: Attributes that have a walk of their own, or that contain only history.
_SKIPPED = frozenset(
    """tasks workers extensions plugins log transition_log stimulus_log events _broker data actors
    handlers stream_handlers computations task_metadata threads""".split()  # noqa: SIM905
)
_LEAVES = frozenset({str, bytes, int, float, bool, type(None)})
_TASK_LINKS = ("dependencies", "dependents", "waiting_on", "waiters", "waiting_for_data")
#: Where a scheduler's WorkerState and ClientState keep the tasks that scheduling relies on.
_PLACEMENTS = frozenset({"processing", "has_what", "needs_what", "wants_what"})
#: A scheduler's statistics of run times, which outlive a forgotten task by design.
_STATISTICS = frozenset({"executing", "unknown_durations"})


@dataclass(frozen=True)
class Sighting:
    """One object that is not the registered one, and one attribute that refers to it."""

    #: The class and the attribute, as in `TaskState.who_has`.
    holder: str
    #: For a WorkerState, its number and that of the one registered at its address.
    worker: int = 0
    successor: int = 0
    key: str = ""
    #: Whether Dask's scheduling relies on this attribute.
    essential: bool = False
    states: tuple[str, str] = field(default=("", ""), compare=False)


class Found(set[Sighting]):
    def also_in(self, others: set[Sighting]) -> Found:
        """It is the same stray object even if its successor has changed."""
        places = {(seen.holder, seen.worker, seen.key) for seen in others}
        return Found(seen for seen in self if (seen.holder, seen.worker, seen.key) in places)

    def as_event(self) -> dict[str, Any]:
        stale: dict[int, dict[str, Any]] = {}
        duplicates: dict[str, dict[str, Any]] = {}
        for seen in sorted(self, key=lambda s: (s.worker, s.key, s.holder)):
            if seen.worker:
                new = {"worker": seen.worker, "successor": seen.successor}
                entry = stale.setdefault(seen.worker, {**new, "holders": [], "keys": []})
                if seen.key and len(entry["keys"]) < KEYS_SHOWN:
                    entry["keys"].append(seen.key)
            elif seen.key in duplicates or len(duplicates) < KEYS_SHOWN:
                new_duplicate = {"key": seen.key, "states": seen.states, "essential": False}
                entry = duplicates.setdefault(seen.key, {**new_duplicate, "holders": []})
                entry["essential"] |= seen.essential
            else:
                continue
            if seen.holder not in entry["holders"]:
                entry["holders"].append(seen.holder)
        return {"staleWorkers": list(stale.values()), "duplicateTasks": list(duplicates.values())}


def _check_worker(scheduler: Any, ws: Any, holder: str, found: Found, serial: Serial, ts: Any = None) -> None:
    registered = scheduler.workers.get(ws.address)
    if registered is not ws:
        successor = serial(registered) if registered is not None else 0
        key = key_text(ts.key) if ts is not None else ""
        found.add(Sighting(holder, serial(ws), successor, key))


def _check_task(tasks: Any, ts: Any, holder: str, found: Found, essential: bool) -> None:
    registered = tasks.get(ts.key, ts)
    if registered is not ts:
        states = (str(ts.state), str(registered.state))
        found.add(Sighting(holder, key=key_text(ts.key), essential=essential, states=states))


def check_placement(scheduler: Any, ts: Any, found: Found, serial: Serial) -> None:
    if ts.processing_on is not None:
        _check_worker(scheduler, ts.processing_on, "TaskState.processing_on", found, serial, ts)
    for ws in ts.who_has or ():
        _check_worker(scheduler, ws, "TaskState.who_has", found, serial, ts)


def items_of(container: Collection[Any]) -> Iterable[Any]:
    """The items of a container that may change while they are walked."""
    return tuple(container) if len(container) <= COPIED_ITEMS else _copied_if_changed(container)


def _copied_if_changed(container: Collection[Any]) -> Iterator[Any]:
    try:
        yield from container
    except RuntimeError:  # it has changed, so begin again
        yield from tuple(container)


def _walk_tasks(tasks: Any, found: Found, also: Callable[[Any], None] | None = None) -> Walk:
    work = 0
    for ts in items_of(tasks.values()):
        if tasks.get(ts.key) is not ts:
            continue  # forgotten since the walk began
        if also:
            also(ts)
        for link in _TASK_LINKS:
            for other in items_of(getattr(ts, link, None) or ()):
                if tasks.get(other.key, other) is not other:
                    _check_task(tasks, other, f"TaskState.{link}", found, True)
                work += 1
                if work % ITEMS_PER_STEP == 0:
                    yield
        work += 1
        if work % ITEMS_PER_STEP == 0:
            yield


def _attributes(owner: Any) -> list[tuple[str, Any]]:
    names = [*getattr(owner, "__dict__", ())]
    names += [name for cls in type(owner).__mro__ for name in vars(cls).get("__slots__", ())]
    names = [name for name in names if name not in _SKIPPED and not name.startswith("__")]
    return [(name, getattr(owner, name, None)) for name in names]


def _contents(value: Any, into_objects: bool) -> Iterable[Any]:
    if isinstance(value, dict):
        return chain(items_of(value), items_of(value.values()))
    if isinstance(value, (set, frozenset, list, tuple, deque)):
        return items_of(value)
    if type(value).__name__ in ("HeapSet", "SortedSet"):
        return items_of(value)
    module = type(value).__module__.partition(".")[0]
    foreign = module in ("asyncio", "_asyncio", "tornado", "builtins", "bokeh", "logging")
    if into_objects and not foreign and not hasattr(value, "stream_handlers"):
        return [item for _, item in _attributes(value)]
    return []


def _walk_attributes(owner: Any, label: str, into_objects: bool, visit: Callable[..., None]) -> Walk:
    seen: set[int] = set()
    work = 0
    for name, attribute in _attributes(owner):
        holder = f"{label}.{name}"
        pending: list[tuple[Iterable[Any], int]] = [([attribute], DEPTH)]
        while pending:
            values, depth = pending.pop()
            for value in values:
                work += 1
                if work % ITEMS_PER_STEP == 0:
                    yield
                kind = type(value)
                if kind in _LEAVES:
                    continue
                if kind.__name__ in ("TaskState", "WorkerState"):
                    visit(value, holder)
                elif depth and id(value) not in seen:
                    seen.add(id(value))
                    pending.append((_contents(value, into_objects), depth - 1))


def walk_scheduler(scheduler: Any, found: Found, serial: Serial) -> Walk:
    def visitor(essential: bool) -> Callable[[Any, str], None]:
        def visit(state: Any, holder: str) -> None:
            if not type(state).__module__.endswith(".scheduler"):
                return
            if type(state).__name__ == "TaskState":
                place = holder.rpartition(".")[2].lstrip("_")
                if place not in _STATISTICS:
                    _check_task(scheduler.tasks, state, holder, found, essential and place in _PLACEMENTS)
            else:
                _check_worker(scheduler, state, holder, found, serial)

        return visit

    yield from _walk_tasks(scheduler.tasks, found, lambda ts: check_placement(scheduler, ts, found, serial))
    for owner in [*scheduler.workers.values(), *scheduler.clients.values()]:
        yield from _walk_attributes(owner, type(owner).__name__, False, visitor(True))
    yield from _walk_attributes(scheduler, "Scheduler", False, visitor(False))
    additions = {id(x): x for x in [*scheduler.extensions.values(), *scheduler.plugins.values()]}
    for addition in additions.values():
        yield from _walk_attributes(addition, type(addition).__name__, True, visitor(False))


def walk_worker(machine: Any, found: Found) -> Walk:
    def visit(state: Any, holder: str) -> None:
        if type(state).__name__ == "TaskState":
            _check_task(machine.tasks, state, holder, found, True)

    yield from _walk_tasks(machine.tasks, found)
    yield from _walk_attributes(machine, type(machine).__name__, False, visit)
