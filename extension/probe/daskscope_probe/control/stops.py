"""Stops a thread where something happened, until the debug adapter says what to do.

This is a coarse filter. The adapter matches conditions and counts hits across the whole cluster.
"""

from __future__ import annotations

import itertools
import queue
import re
import sys
import threading
from collections.abc import Callable, Sequence
from types import FrameType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..core.context import Context, Part
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from ..schema import Row
from .suspension import suspend
from .whereabouts import node_and_key

if TYPE_CHECKING:
    from ..schema import ConfigureArgumentsTransitions

Cause = Literal["breakpoint", "uncaught", "entry"]


class _TransitionBreakpoint(NamedTuple):
    event: str
    start: str | None
    finish: str | None
    key: re.Pattern[str]


class Stops(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        #: The kinds of event that the adapter wants to be asked about. Hooks keep a reference to this
        #: set, so it is changed in place.
        self.armed: set[str] = set()
        #: On an attached cluster, stops a task at its error. Returns whether it could.
        self.stop_task: Callable[[Row, BaseException], bool] = lambda *_: False
        #: Whether an adapter is there to answer.
        self._attended = False
        self._transitions: list[_TransitionBreakpoint] = []
        self._waiting: dict[int, queue.SimpleQueue[bool]] = {}
        self._ids = itertools.count(1)
        self._thread = threading.local()
        context.commands.add("resume", self.resume)
        context.connection.on_lost.append(self.disarm)
        context.on_fork.append(self.disarm)

    def arm(self, kinds: Sequence[str], transitions: Sequence[ConfigureArgumentsTransitions]) -> None:
        self._attended = True
        self._transitions = [
            _TransitionBreakpoint(t["event"], t.get("from"), t.get("to"), re.compile(t["key"], re.DOTALL))
            for t in transitions
        ]
        wanted = {*kinds, *(t["event"] for t in transitions)}
        self.armed.intersection_update(wanted)
        self.armed.update(wanted)

    def disarm(self) -> None:
        self.arm([], [])
        self._attended = False
        for stop in list(self._waiting):
            self.resume(stop)

    def offer_transition(self, kind: str, row: Row, start: str, finish: str) -> None:
        for event, source, target, key in self._transitions:
            if (
                event == kind
                and source in (None, start)
                and target in (None, finish)
                and key.fullmatch(row[3])
            ):
                self.offer(kind, row)
                return

    @guarded
    def offer(self, kind: str, row: Row, error: BaseException | None = None) -> None:
        """Stop this thread at the event `row`, if the adapter has asked for events of this kind."""
        # A thread that is in a stop already can cause further events from the Debug Console.
        if kind not in self.armed or self.current():
            return
        stack = Stack(sys._getframe() if error is None else error)
        frames = stack.capture(with_locals=self.settings.locals)
        if not self.settings.may_stop:
            if not (kind == "task-error" and error and self.stop_task(row, error)):
                self.recorder.tell("passed", row=row, frames=frames)
            return
        self._wait(lambda stop: self.recorder.tell("stop", stop=stop, row=row, frames=frames), stack, error)

    @guarded
    def reach(self, cause: Cause, origin: FrameType | BaseException) -> None:
        """Stop this thread in the user's code, where there is no event."""
        if not self._attended or self.current():
            return
        stack = Stack(origin)
        node, key = node_and_key(self.nodes, sys._getframe())
        frames = stack.capture(with_locals=self.settings.locals)
        error = origin if isinstance(origin, BaseException) else None
        fields: Any = {"cause": cause, "node": node, "key": key, "frames": frames}
        if error is not None:
            fields["error"] = describe_error(error)
        self._wait(
            lambda stop: self.recorder.tell("reached", stop=stop, **fields), stack, error, cause == "uncaught"
        )

    def _wait(
        self,
        announce: Callable[[int], None],
        stack: Stack,
        error: BaseException | None,
        uncaught: bool = False,
    ) -> None:
        stop = self._thread.stop = next(self._ids)
        answer = self._waiting[stop] = queue.SimpleQueue()
        try:
            announce(stop)
            self.context.connection.flush()
            # If the adapter has just gone, no answer will come.
            if self._attended and answer.get():
                suspend(stack.frames[0] if stack.places else sys._getframe(), error, uncaught)
        finally:
            del self._waiting[stop]
            self._thread.stop = 0

    def current(self) -> int:
        """The stop that this thread is in, or 0."""
        return int(getattr(self._thread, "stop", 0))

    def resume(self, stop: int, debug: bool = False) -> None:
        """Let a stopped thread go on, or hand it to debugpy."""
        if answer := self._waiting.get(stop):
            answer.put(debug)
