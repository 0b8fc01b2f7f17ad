"""Stops a thread where something happened, until the debug adapter says what to do.

This is a coarse filter. The adapter matches conditions and counts hits across the whole cluster.
"""

from __future__ import annotations

import itertools
import queue
import re
import sys
import threading
from typing import Any

from ..core import frames, runtime
from ..core import recorder as events
from ..core.patches import safely
from ..core.recorder import Row
from . import debugger

#: The kinds of event that the adapter wants to be asked about. Hooks keep this very set.
armed: set[str] = set()
_transitions: list[tuple[str, str | None, str | None, re.Pattern[str]]] = []
_waiting: dict[int, queue.SimpleQueue[bool]] = {}
_ids = itertools.count(1)
_here = threading.local()


def arm(kinds: list[str], transitions: list[dict[str, Any]]) -> None:
    _transitions[:] = [
        (t["event"], t.get("from"), t.get("to"), re.compile(t["key"], re.DOTALL)) for t in transitions
    ]
    wanted = {*kinds, *(t["event"] for t in transitions)}
    armed.intersection_update(wanted)
    armed.update(wanted)


def offer_transition(row: Row, event: str, start: str, finish: str) -> None:
    if event not in armed:
        return
    for kind, source, target, key in _transitions:
        if kind == event and source in (None, start) and target in (None, finish):  # noqa: SIM102
            if key.fullmatch(row[3]):
                offer(row)
                return


@safely
def offer(row: Row, error: BaseException | None = None) -> None:
    if current():
        return  # caused from the Debug Console, inside another stop
    places = frames.outwards(sys._getframe()) if error is None else frames.of_traceback(error.__traceback__)
    stack = frames.capture(places, runtime.settings.get("locals", True))
    if not runtime.settings.get("pause", True):
        events.tell("passed", row=row, frames=stack)
        return
    stop = _here.stop = next(_ids)
    answer = _waiting[stop] = queue.SimpleQueue()
    try:
        events.tell("stop", stop=stop, row=row, frames=stack)
        runtime.flush()
        if armed and answer.get():  # not armed: the adapter went away just now
            debugger.suspend(places[0][0] if places else sys._getframe(), error)
    finally:
        del _waiting[stop]
        _here.stop = 0


def current() -> int:
    """The stop that this thread is in, or 0."""
    return int(getattr(_here, "stop", 0))


@runtime.command
def resume(stop: int, debug: bool = False) -> None:
    """Let a stopped thread go on, or hand it to debugpy."""
    if answer := _waiting.get(stop):
        answer.put(debug)


def _disarm() -> None:
    arm([], [])
    for stop in list(_waiting):
        resume(stop)


runtime.on_lost.append(_disarm)
runtime.on_fork.append(_disarm)
