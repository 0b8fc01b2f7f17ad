"""Shows a paused node's live objects, and evaluates expressions on them, without debugpy.

The answers go to the debugger's screen and are never recorded, so they are not redacted.
"""

from __future__ import annotations

import reprlib
from collections import deque
from collections.abc import Callable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part

if TYPE_CHECKING:
    from ..schema import BrowseResult

CHILD_LIMIT = 300


def _short_repr(value: object) -> str:
    limits = reprlib.Repr()
    limits.maxstring = limits.maxother = 200
    try:
        return limits.repr(value)
    except Exception as error:
        return f"<repr raised {type(error).__name__}>"


def _children(value: Any) -> list[tuple[str, object]]:
    if isinstance(value, dict):
        return [(_short_repr(k), v) for k, v in islice(value.items(), CHILD_LIMIT)]
    if isinstance(value, Mapping):  # reading a spill buffer's values would load them from disk
        return [(str(i), key) for i, key in enumerate(islice(value, CHILD_LIMIT))]
    if isinstance(value, (list, tuple, set, frozenset, deque)):
        return [(str(i), item) for i, item in enumerate(islice(value, CHILD_LIMIT))]
    names = {*getattr(value, "__dict__", ())}
    names.update(name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ()))
    ordered = sorted(names, key=lambda name: (name.startswith("_"), name))
    return [(name, getattr(value, name, None)) for name in ordered if not name.startswith("__")]


class Browser(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        #: The objects that have been shown during this pause. A `ref` is an index here, plus one.
        self._objects: list[object] = []
        context.commands.add("browse", self.browse)
        context.commands.add("evaluate", self.evaluate)

    def forget(self) -> None:
        self._objects.clear()

    def browse(self, node: int, ref: int = 0, worker: int = 0) -> Deferred:
        """Lists the children of a node's server, of an object shown earlier, or of a WorkerState."""

        def listing() -> object:
            owner: Any = self.nodes.by_id(node)
            value = self._objects[ref - 1] if ref else owner.ref()
            if worker:
                value = owner.worker_state(worker)
            return [self._describe(name, child) for name, child in _children(value)]

        return self._on_own_thread(listing)

    def evaluate(self, node: int, expression: str) -> Deferred:
        def result() -> object:
            target = self.nodes.by_id(node)
            return self._describe("", eval(expression, {"self": target.ref(), target.role: target.ref()}))

        return self._on_own_thread(result)

    def _describe(self, name: str, value: object) -> BrowseResult:
        ref = 0
        if not isinstance(value, (str, bytes, int, float, type(None))):
            self._objects.append(value)
            ref = len(self._objects)
        return {"name": name, "value": _short_repr(value), "type": type(value).__name__, "ref": ref}

    def _on_own_thread(self, work: Callable[[], object]) -> Deferred:
        """The user's code can take any time, and the probe's main thread must stay free to end the pause."""

        def answer(reply: Reply) -> None:
            try:
                reply(work())
            except BaseException as error:
                reply(error=error)

        return lambda reply: self.context.threads.spawn("browse", lambda: answer(reply))
