"""Shows a held node's live objects, and evaluates expressions on them, without debugpy."""

from __future__ import annotations

import reprlib
from collections import deque
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from ..core import nodes, runtime

CHILD_LIMIT = 300
_repr = reprlib.Repr()
_repr.maxstring = _repr.maxother = 200
_objects: list[object] = []

Later = Callable[[Callable[..., None]], None]


def forget() -> None:
    _objects.clear()


def _describe(name: str, value: object) -> dict[str, Any]:
    try:
        text = _repr.repr(value)
    except Exception as error:
        text = f"<repr raised {type(error).__name__}>"
    ref = 0
    if not isinstance(value, (str, bytes, int, float, type(None))):
        _objects.append(value)
        ref = len(_objects)
    return {"name": name, "value": text, "type": type(value).__name__, "ref": ref}


def _children(value: Any) -> list[tuple[str, object]]:
    if isinstance(value, dict):
        return [(_repr.repr(k), v) for k, v in islice(value.items(), CHILD_LIMIT)]
    if isinstance(value, Mapping):  # reading a spill buffer's values would load them from disk
        return [(str(i), key) for i, key in enumerate(islice(value, CHILD_LIMIT))]
    if isinstance(value, (list, tuple, set, frozenset, deque)):
        return [(str(i), item) for i, item in enumerate(islice(value, CHILD_LIMIT))]
    names = {*getattr(value, "__dict__", ())}
    names.update(name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ()))
    ordered = sorted(names, key=lambda name: (name.startswith("_"), name))
    return [(name, getattr(value, name, None)) for name in ordered if not name.startswith("__")]


def _apart(work: Callable[[], object]) -> Later:
    """Users' code can take any time, and the probe's thread must stay free to release the hold."""

    def answer(reply: Callable[..., None]) -> None:
        try:
            reply(work())
        except BaseException as error:
            reply(error=f"{type(error).__name__}: {error}")

    return lambda reply: runtime.spawn("browse", lambda: answer(reply))


@runtime.command
def browse(node: int, ref: int = 0, worker: int = 0) -> Later:
    def listing() -> object:
        owner: Any = nodes.by_id(node)
        value = _objects[ref - 1] if ref else owner.ref()
        if worker:
            value = next((ws for serial, ws in owner.incarnations.values() if serial == worker), None)
        return [_describe(name, child) for name, child in _children(value)]

    return _apart(listing)


@runtime.command
def evaluate(node: int, expression: str) -> Later:
    def result() -> object:
        target = nodes.by_id(node)
        return _describe("", eval(expression, {"self": target.ref(), target.role: target.ref()}))

    return _apart(result)
