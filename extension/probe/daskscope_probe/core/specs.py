"""Reads a task's specification, as old and new releases have it, for its sources of data and its steps."""

from __future__ import annotations

import functools
import pickletools
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from types import FunctionType
from typing import Any

from .origins import is_user
from .sources import is_file, is_plainly_source, may_be_source, names_place, source_in

#: Of a longer list, the rest is not looked at.
ITEM_LIMIT = 200
PICKLE_LIMIT = 20_000
DEPTH_LIMIT = 24

#: These wrap a source in objects of their own, so all of their attributes are looked at.
_WRAPPERS = ("dask.", "dask_expr.", "xarray.", "zarr.", "distributed.protocol.")
_APPLY = ("dask.utils", "apply")
_WRITER = re.compile(r"To(?!Pickle)[A-Z]")
_PLAIN = frozenset([int, float, bool, type(None), slice, type])

#: A value, and the name of the variable that has it.
Named = tuple[str, Any]


def is_node(value: object, kind: str = "GraphNode") -> bool:
    """Whether this is of a class of `dask._task_spec`, which old releases lack."""
    return any(each.__name__ == kind and each.__module__ == "dask._task_spec" for each in type(value).__mro__)


def _is_tuple_task(value: Any) -> bool:
    return type(value) is tuple and bool(value) and callable(value[0])


def name_of(key: object) -> str:
    """A key's name, without the index of its chunk."""
    return str(key[0] if isinstance(key, tuple) and key else key)


def fused_in(spec: Any, first_only: bool = False) -> dict[Any, Any]:
    """The tasks that were fused into one, by their keys, or those of them that need no other."""
    if not (is_node(spec, "Task") and getattr(spec.func, "__name__", "") == "_execute_subgraph"):
        return {}
    graph = spec.args[0]
    return {key: node for key, node in graph.items() if not (first_only and node.dependencies & graph.keys())}


def steps_of(spec: Any, first_only: bool = False) -> list[str]:
    """The names of those steps. One that is fused itself gives the names of its own."""
    parts = fused_in(spec, first_only).items()
    return [name for key, node in parts for name in steps_of(node, first_only) or [name_of(key)]]


def _named(key: object, value: Any) -> Named:
    return key if type(key) is str else "", value


def _call(function: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Iterator[Named]:
    is_apply = type(function) is FunctionType and (function.__module__, function.__name__) == _APPLY
    if is_apply and len(args) > 1 and type(args[1]) in (list, tuple):
        yield from _call(args[0], args[1], {})
        yield from zip(repeat(""), args[2:])
        return
    code = function.__code__ if type(function) is FunctionType else None
    yield from zip(chain(code.co_varnames[: code.co_argcount] if code else (), repeat("")), args)
    yield from kwargs.items()
    yield "", function


def used_by(function: FunctionType) -> Iterator[Named]:
    """The values that a function takes from its closure and its module."""
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        try:
            yield name, cell.cell_contents
        except ValueError:  # the variable has no value yet
            continue
    yield from ((name, function.__globals__[name]) for name in code.co_names if name in function.__globals__)


def _pickled(data: bytes) -> Iterator[Named]:
    """Until 2023 a scheduler keeps tasks pickled. Their strings can be read without running anything."""
    name = ""
    try:
        for _, value, _ in pickletools.genops(data):
            if isinstance(value, str):
                if is_plainly_source(value):  # a pickle does not name positional arguments
                    yield name, value
                name = value if value.isidentifier() else ""
    except ValueError:  # it only began like a pickle
        return


def attributes_of(value: Any) -> Iterator[Named]:
    """Properties are left out, since they would run code."""
    kind = type(value)
    if kind.__dictoffset__:
        yield from list(object.__getattribute__(value, "__dict__").items())
    for base in kind.__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if type(slot).__name__ == "member_descriptor":
                try:
                    yield name, slot.__get__(value)
                except AttributeError:  # the slot is empty
                    continue


def parts_of(name: str, value: Any) -> Iterable[Named]:
    kind = type(value)
    if _is_tuple_task(value):
        if value[0] is dict and len(value) == 2 and type(value[1]) is list:  # how keywords used to be passed
            return (_named(*pair) for pair in value[1] if type(pair) in (list, tuple) and len(pair) == 2)
        return _call(value[0], value[1:], {})
    if kind in (list, tuple, set, frozenset):
        return zip(repeat(name), value)
    if kind is dict:
        return (_named(*pair) for pair in value.items())
    if kind in (bytes, bytearray, memoryview):
        is_pickle = len(value) <= PICKLE_LIMIT and value[:1] == b"\x80"
        return _pickled(bytes(value)) if is_pickle else ()
    if kind is functools.partial:
        return _call(value.func, value.args, value.keywords)
    if kind is FunctionType:
        used = used_by(value) if is_user(value.__code__.co_filename) else ()
        return (part for part in used if names_place(part[0]))
    if kind.__module__ == "dask._task_spec":
        if is_node(value, "Dict"):
            return map(_named, value.args[::2], value.args[1::2])
        if is_node(value, "NestedContainer"):
            return zip(repeat(name), value.args)
        if is_node(value, "Task"):
            return _call(value.func, value.args, value.kwargs)
        return [(name, value.value)] if is_node(value, "DataNode") else ()
    if kind.__module__.startswith(_WRAPPERS):
        return () if _WRITER.match(kind.__name__) else attributes_of(value)
    return (part for part in attributes_of(value) if names_place(part[0]))


class SourceSearch:
    """Gathers the sources in some values, and stops once it has looked at `budget` of their parts."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        #: Sources that stood in one list share a group. A task works through those one by one.
        self.groups: list[list[str]] = []
        self.found: set[str] = set()
        self.complete = True
        self._seen: dict[int, object] = {}

    def add(self, value: Any) -> None:
        if own := self._look("", value, DEPTH_LIMIT):
            self.groups.append(own)

    def _look(self, name: str, value: Any, depth: int) -> list[str]:
        """Returns the new sources that have no group yet."""
        self.budget -= 1
        if type(value) in _PLAIN or id(value) in self._seen:
            return []
        is_step = _is_tuple_task(value) or (is_node(value, "Task") and not is_node(value, "NestedContainer"))
        if not (is_step or may_be_source(name)):  # a step's name in a graph is its key
            return []
        if source := source_in(value, name):
            is_new = source not in self.found
            self.found.add(source)
            return [source] if is_new else []
        if isinstance(value, str) or is_file(value) or depth == 0:
            return []
        self._seen[id(value)] = value
        sources: list[str] = []
        for index, part in enumerate(parts_of(name, value)):
            if self.budget <= 0 or index == ITEM_LIMIT:
                self.complete = self.complete and self.budget > 0 and not sources
                break
            own = self._look(*part, depth - 1)
            if not is_step:
                sources += own
            elif own:
                self.groups.append(own)
        return sources
