"""Looks into a worker's first task of each step, for fused steps, the user's functions and large values."""

from __future__ import annotations

import dis
import re
from collections.abc import Iterator
from itertools import islice
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

from ..core.origins import is_user, path_of
from ..core.recorder import guarded
from ..core.specs import attributes_of, fused_in, is_node, parts_of, steps_of, used_by
from .hook import Hook
from .runs import RunHooks, Start

if TYPE_CHECKING:
    from ..schema import StepEvent, StepEventLarge

#: Past this many steps, a worker starts again, and records a step that comes back anew.
STEPS_KEPT = 10_000
#: How many values of one task are looked at, and how many items of one container.
VALUES_SEEN, ITEMS_SEEN = 300, 12
LARGE_BYTES = 500_000


def rough_size(value: Any, depth: int = 4) -> int:
    """About the length of its pickle, judged from the first few items of each container."""
    kind = type(value)
    if kind in (str, bytes, bytearray):
        return len(value)
    if kind.__module__ == "numpy" and kind.__name__ == "ndarray":
        return int(value.nbytes)
    if depth == 0 or issubclass(kind, (type, ModuleType, FunctionType)) or is_node(value):
        return 8
    if kind.__module__.partition(".")[0] == "pandas" and kind.__name__ in ("DataFrame", "Series"):
        return int(value.size) * 8
    if kind in (list, tuple, set, frozenset, dict):
        first = list(islice(value.items() if kind is dict else value, 3))
        return len(value) * sum(rough_size(item, depth - 1) for item in first) // max(1, len(first))
    return 8 + sum(rough_size(part, depth - 1) for _, part in islice(attributes_of(value), ITEMS_SEEN))


def _values_in(spec: Any) -> Iterator[tuple[str, Any]]:
    """With the names of their variables, the outermost first."""
    values = [("", spec)]
    for name, value in values:
        yield name, value
        values += islice(parts_of(name, value), max(0, min(ITEMS_SEEN * 2, VALUES_SEEN - len(values))))


def _line_using(function: FunctionType, variable: str) -> int:
    code, line = function.__code__, function.__code__.co_firstlineno
    starts = dict(dis.findlinestarts(code))
    for instruction in dis.get_instructions(code):
        line = starts.get(instruction.offset) or line
        if instruction.opname.startswith("LOAD_") and instruction.argval == variable:
            return line
    return code.co_firstlineno


def _largest(values: list[tuple[str, Any]], functions: list[FunctionType]) -> StepEventLarge | None:
    taken = [(rough_size(value), name, each) for each in functions for name, value in used_by(each)]
    given = [(rough_size(value), name, None) for name, value in values if name]
    size, name, user = max([*taken, *given], key=lambda found: found[0], default=(0, "", None))
    if size < LARGE_BYTES:
        return None
    file, line = (path_of(user.__code__.co_filename), _line_using(user, name)) if user else ("", 0)
    return {"variable": name if name.isidentifier() else "", "bytes": size, "file": file, "line": line}


def _names(steps: list[str]) -> list[str]:
    """Blockwise fusion puts a step's axes after its name, as in `tile_.0_.1`."""
    return list(dict.fromkeys(re.sub(r"(_\.\d+)+$", "", name) for name in steps))


def _is_shifted(spec: Any, index: tuple[Any, ...]) -> bool:
    """Whether a first step is for another chunk than the task's key says, as after slicing."""
    return any(
        (type(key) is tuple and key[1:] != index) or _is_shifted(node, index)
        for key, node in fused_in(spec, first_only=True).items()
    )


def describe_step(name: str, spec: Any) -> StepEvent:
    values = list(_values_in(spec))
    functions = [v for _, v in values if type(v) is FunctionType and is_user(v.__code__.co_filename)]
    step: StepEvent = {
        "name": name,
        "parts": _names(steps_of(spec)),
        "first": _names(steps_of(spec, first_only=True)),
        "functions": list(dict.fromkeys(function.__name__ for function in functions)),
    }
    if type(key := getattr(spec, "key", None)) is tuple and _is_shifted(spec, key[1:]):
        step["shifted"] = True
    if large := _largest(values, functions):
        step["large"] = large
    return step


class StepHooks(Hook):
    def __init__(self, runs: RunHooks) -> None:
        super().__init__(runs.audits)
        self._seen: set[object] = set()
        self.context.on_fork.append(self._seen.clear)
        runs.inspectors.append(self._first_of_step)

    @guarded
    def _first_of_step(self, start: Start) -> None:
        node, _, name, call = start
        if name in self._seen:
            return
        if len(self._seen) >= STEPS_KEPT:
            self._seen.clear()
        self._seen.add(name)
        step = describe_step(str(name), call[0] if is_node(call[0]) else (call[0], *call[1]))
        if step["parts"] or step["functions"] or "large" in step:
            self.recorder.emit(node.id, "step", **step)
