"""Looks into a worker's first task of each step, for fused steps, the user's functions and large values."""

from __future__ import annotations

import dis
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

from ..audit.auditor import Audits
from ..core.origins import is_user, path_of
from ..core.recorder import guarded
from ..core.specs import attributes_of, fused_in, is_node, parts_of, steps_of, used_by
from .hook import Hook
from .runs import task_runner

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


def _name_in(key: Any) -> str:
    """Until 2023 a tuple key reaches a worker as its `repr`."""
    return key[2:].partition("'")[0] if type(key) is str and key.startswith("('") else ""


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
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._seen: set[object] = set()
        self.context.on_fork.append(self._seen.clear)

    def install(self) -> None:
        from dask.utils import key_split
        from distributed import worker

        name, key_at = task_runner()
        self.patches.wrap(worker, name, partial(self._watch_runs, key_at, key_split))

    def _watch_runs(self, key_at: int, key_split: Any, original: Any) -> Any:
        seen = self._seen

        def run_task(*args: Any) -> Any:
            key = args[key_at]
            name = key[0] if type(key) is tuple and key else _name_in(key) or key_split(key)
            if name not in seen:
                self._first_of_step(name, args[: key_at - 1], args[key_at - 1])
            return original(*args)

        return run_task

    @guarded
    def _first_of_step(self, name: object, call: tuple[Any, ...], execution: Any) -> None:
        """`call` is a task and its inputs, or in old releases a function, its arguments and its keywords."""
        if len(self._seen) >= STEPS_KEPT:
            self._seen.clear()
        self._seen.add(name)
        if node := self.nodes.of(execution["worker"]):
            step = describe_step(str(name), call[0] if is_node(call[0]) else (call[0], *call[1]))
            if step["parts"] or step["functions"] or "large" in step:
                self.recorder.emit(node.id, "step", **step)
