"""What each long task is doing, and what it waits for.

Stacks are sampled, so quick tasks cost nothing, and a task that is already stuck is seen too.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from threading import get_ident
from types import FrameType
from typing import Any

from ..core import frames, nodes, runtime
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text, key_texts

FRAMES_SHOWN = 15
KEYS_LISTED = 200

#: The variable in which each blocking call keeps its futures.
_FUTURE_CALLS = {"gather": "futures", "get": "futures", "wait": "fs", "__next__": "self"}
_PRIMITIVES = {"Lock": "lock", "Semaphore": "lock", "Event": "event", "Queue": "queue"}

_UNSEEN = object()
_reported: dict[tuple[int, object], object] = {}


def running(node: nodes.Node) -> list[tuple[int, Any]]:
    server = node.ref() if node.role == "worker" else None
    return list(getattr(server, "active_threads", {}).items())


def _waits_for(frame: FrameType) -> dict[str, Any] | None:
    """What a frame of one of Dask's blocking calls waits for."""
    from distributed import Future, futures_of

    name, variables = frame.f_code.co_name, frame.f_locals
    owner = variables.get("self")
    kind = type(owner).__name__
    if kind in _PRIMITIVES and name in ("acquire", "wait", "get"):
        return {"kind": _PRIMITIVES[kind], "name": str(owner.name), "keys": [], "any": False}  # type: ignore[union-attr]
    if isinstance(owner, Future):
        futures = [owner]
    elif name in _FUTURE_CALLS and _FUTURE_CALLS[name] in variables:
        held = variables[_FUTURE_CALLS[name]]
        futures = list(held.futures) if kind == "as_completed" else futures_of(held)
    else:
        return None
    pending = sorted(key_texts(f.key for f in futures if f.status in ("pending", "lost")))
    first = kind == "as_completed" or variables.get("return_when") == "FIRST_COMPLETED"
    return {"kind": "futures", "name": "", "keys": pending[:KEYS_LISTED], "any": first}


def _wait_of(places: list[frames.Place]) -> dict[str, Any] | None:
    if not places or places[0][0].f_globals.get("__name__") != "threading":
        return None
    for frame, _ in places:
        if frames.is_user(frame.f_code.co_filename):
            break
        if frame.f_globals.get("__name__", "").startswith("distributed."):  # noqa: SIM102
            if wait := _waits_for(frame):
                return wait
    return None


@runtime.every(0.5)
def _look_at_tasks() -> None:
    seen = {}
    for node in nodes.alive():
        for ident, key in running(node):
            run = (ident, key)
            before = _reported.get(run, _UNSEEN)
            if before is _UNSEEN:
                seen[run] = "new"  # most tasks end before the next look
                continue
            places = frames.outwards(sys._current_frames().get(ident))
            wait = seen[run] = _wait_of(places)  # type: ignore[assignment]
            if wait != before and (ident, key) in running(node):
                stack = frames.capture(places[:FRAMES_SHOWN])
                emit(node.id, "activity", key=key_text(key), wait=wait, frames=stack)
    _reported.clear()
    _reported.update(seen)


@safely
def _lock_changed(lock: Any, held: bool) -> None:
    state = sys.modules["distributed.utils"].thread_state
    node = nodes.of(getattr(state, "execution_state", {}).get("worker"))
    if node is not None and getattr(state, "key", None) is not None:
        leases = getattr(lock, "max_leases", 1)
        _reported.pop((get_ident(), state.key), None)  # its next wait is news, even for the same lock
        emit(node.id, "lock", key=key_text(state.key), name=str(lock.name), held=held, leases=leases)


def _watch_lock(held: bool) -> Callable[[Any], Any]:
    def make(original: Any) -> Any:
        def call(self: Any, *args: Any, **kwargs: Any) -> Any:
            result = original(self, *args, **kwargs)
            if result is True or not held:
                _lock_changed(self, held)
            return result

        return call

    return make


def install() -> None:
    from distributed import Lock, Semaphore

    for cls in (Semaphore,) if issubclass(Lock, Semaphore) else (Semaphore, Lock):
        patches.wrap(cls, "acquire", _watch_lock(True))
        patches.wrap(cls, "release", _watch_lock(False))
