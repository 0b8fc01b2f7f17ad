"""Runs the user's Python in a frame, as a debugger's console does."""

from __future__ import annotations

import ast
import builtins
import sys
from functools import partial
from io import StringIO
from types import FrameType
from typing import Any

from ..core.frames import locals_of

_FILE = "<debug console>"
_ABSENT = object()


def names_in(frame: FrameType) -> dict[str, Any]:
    """One namespace for both, since a comprehension or a lambda would not see separate locals."""
    return {**frame.f_globals, **locals_of(frame)}


def assign(frame: FrameType, values: dict[str, Any]) -> None:
    if not values:
        return
    variables = locals_of(frame)  # before Python 3.13 this is a copy, which each reading refreshes
    for name, value in values.items():
        variables[name] = value
    if sys.version_info < (3, 13):
        import ctypes

        ctypes.pythonapi.PyFrame_LocalsToFast(ctypes.py_object(frame), ctypes.c_int(0))


def evaluate(frame: FrameType, expression: str) -> Any:
    return eval(compile(expression.strip(), _FILE, "eval"), names_in(frame))


def execute(frame: FrameType, source: str, printed: StringIO) -> Any:
    """Run statements, and keep what they assign. If the last is an expression, give its value."""
    before = names_in(frame)
    # The process's own output is somebody else's log, so `print` is given another place.
    before.setdefault("print", partial(builtins.print, file=printed))
    names = dict(before)
    statements = ast.parse(source.strip(), _FILE)
    last = statements.body[-1] if statements.body else None
    try:
        if not isinstance(last, ast.Expr):
            return exec(compile(statements, _FILE, "exec"), names)
        statements.body.pop()
        exec(compile(statements, _FILE, "exec"), names)
        return eval(compile(ast.Expression(last.value), _FILE, "eval"), names)
    finally:
        names.pop("__builtins__", None)
        assign(
            frame, {name: value for name, value in names.items() if before.get(name, _ABSENT) is not value}
        )
