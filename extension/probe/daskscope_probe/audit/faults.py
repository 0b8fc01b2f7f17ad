"""Records an exception with its stack, and offers the debugger a stop on it."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ..control import stops
from ..core import frames, runtime
from ..core.nodes import Node
from ..core.patches import safely
from ..core.recorder import emit

#: Ten thousand tasks can fail on one line. Past this many, faults there are kept without a stack.
STACKS_PER_LINE = 20
#: In these the user's code was called with a task's arguments, or with a result to unpickle.
_GIVEN_DATA = frozenset({"task-error", "transfer", "unreadable"})
_seen: Counter[tuple[object, ...]] = Counter()


@safely
def report(node: Node, kind: str, error: BaseException, stop: bool = True, **fields: Any) -> None:
    in_task = kind == "task-error"
    places = frames.of_traceback(error.__traceback__, callers=not in_task)
    where = (kind, *((places[0][0].f_code.co_filename, places[0][1]) if places else ()))
    _seen[where] += 1
    stack = []
    if _seen[where] <= STACKS_PER_LINE:
        hidden = frames.given_data(error.__traceback__, kind in _GIVEN_DATA)
        stack = frames.capture(places, runtime.settings.get("locals", True), hidden)
    row = emit(node.id, "fault", kind=kind, error=frames.error_of(error), frames=stack, **fields)
    if not in_task or fields.get("fatal"):
        runtime.flush()  # the process may be about to end
    if stop and kind in stops.armed:
        stops.offer(row, error=error)
