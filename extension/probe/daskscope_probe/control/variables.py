"""Python's values as DAP's variables. They are never recorded, so nothing is redacted."""

from __future__ import annotations

import reprlib
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import islice
from operator import setitem
from types import FrameType, ModuleType
from typing import Any, NamedTuple

from ..core.frames import locals_of
from ..core.values import clip, error_text
from . import namespaces

CHILD_LIMIT = 300
#: The lengths of a value in a list of variables, and of one that the user asked for.
SHORT, LONG = 300, 100_000

_SIMPLE = (str, bytes, int, float, complex, type(None))


class Child(NamedTuple):
    name: str
    value: Any
    #: The Python that gives it, or "".
    expression: str
    assign: Callable[[Any], object] | None


def sendable(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode()


def text_of(value: object, length: int = SHORT) -> str:
    limits = reprlib.Repr()
    limits.maxstring = limits.maxother = limits.maxlong = length
    limits.maxlist = limits.maxtuple = limits.maxdict = limits.maxset = limits.maxdeque = length // 20
    try:
        return sendable(clip(limits.repr(value), length))
    except Exception as error:
        return f"<repr raised {type(error).__name__}>"


def has_children(value: object) -> bool:
    return not isinstance(value, _SIMPLE)


def local_variables(frame: FrameType) -> list[Child]:
    def assign(name: str, value: object) -> None:
        namespaces.assign(frame, {name: value})

    return _named(dict(locals_of(frame)), assign)


def global_variables(frame: FrameType) -> list[Child]:
    return _named(dict(frame.f_globals), frame.f_globals.__setitem__)


def _named(variables: dict[str, Any], assign: Callable[[str, Any], object]) -> list[Child]:
    return [
        Child(name, value, name, partial(assign, name))
        for name, value in variables.items()
        if not name.startswith("__")
    ]


def children_of(value: Any, expression: str) -> list[Child]:
    def under(suffix: str) -> str:
        return expression and expression + suffix

    def item(key: object, child: object, mutable: bool) -> Child:
        name = text_of(key)
        path = under(f"[{name}]") if isinstance(key, _SIMPLE) else ""
        return Child(name, child, path, partial(setitem, value, key) if mutable else None)

    if isinstance(value, dict):
        items = [item(key, child, True) for key, child in islice(value.items(), CHILD_LIMIT)]
    elif isinstance(value, (list, tuple, deque)):
        mutable = not isinstance(value, tuple)
        items = [item(index, child, mutable) for index, child in enumerate(islice(value, CHILD_LIMIT))]
    elif isinstance(value, (set, frozenset)):
        items = [Child(str(i), child, "", None) for i, child in enumerate(islice(value, CHILD_LIMIT))]
    else:
        return [
            Child(name, child, under(f".{name}"), partial(setattr, value, name))
            for name, child in islice(_attributes(value), CHILD_LIMIT)
        ]
    return [*items, Child("len()", len(value), expression and f"len({expression})", None)]


def _attributes(value: object) -> list[tuple[str, object]]:
    found: list[tuple[str, object]] = []
    for name in sorted(dir(value), key=lambda name: (name.startswith("_"), name)):
        if name.startswith("__"):
            continue
        try:
            child = getattr(value, name)
        except Exception as error:
            child = f"<{error_text(error)}>"
        if not callable(child) and not isinstance(child, ModuleType):
            found.append((name, child))
    return found
