"""Records an exception with its stack, and offers the debugger a stop on it."""

from __future__ import annotations

from collections import Counter
from typing import Any, Literal

from ..control.stops import Stops
from ..core.context import Context, Part
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from .tracing import causes_of, trace_error

#: Ten thousand tasks can fail on one line. Past this many, faults there are kept without a stack.
STACKS_PER_LINE = 20

FaultKind = Literal[
    "invalid-transition", "failed-hard", "invalid-state", "handler", "unreadable", "transfer", "task-error"
]


class Faults(Part):
    def __init__(self, context: Context, stops: Stops) -> None:
        super().__init__(context)
        self.stops = stops
        self._counts: Counter[tuple[object, ...]] = Counter()

    @guarded
    def report(self, node: Node, kind: FaultKind, error: BaseException, **fields: Any) -> None:
        """With `repeated=True`, another hook has reported this exception, and it stops nothing again."""
        in_task = kind == "task-error"
        stack = Stack(error)
        # The callers of a task are only the worker's thread pool.
        places = stack.unwound if in_task else stack.places
        line = (kind, *((places[0][0].f_code.co_filename, places[0][1]) if places else ()))
        self._counts[line] += 1
        frames = []
        if self._counts[line] <= STACKS_PER_LINE:
            frames = stack.capture(with_locals=self.settings.locals, limit=len(places))
            if in_task:
                self._trace(node, error, fields)
        row = self.recorder.emit(
            node.id, "fault", kind=kind, error=describe_error(error), frames=frames, **fields
        )
        if not in_task or fields.get("fatal"):
            self.context.connection.flush()  # the process may be about to end
        if not fields.get("repeated"):
            self.stops.offer(kind, row, error)

    @guarded
    def _trace(self, node: Node, error: BaseException, fields: dict[str, Any]) -> None:
        """Adds the error's causes to `fields`."""
        if causes := causes_of(error):
            fields["causes"] = causes
        self.recorder.emit(node.id, "trace", **trace_error(fields["key"], error))
