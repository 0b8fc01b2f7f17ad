"""Reads the source around a call: which lines set the variables that it passes, and where its result is put.

Advice can then point at the line to change, which is often not the call itself. Only names and line numbers
leave this module.
"""

from __future__ import annotations

import ast
import functools
import linecache
import operator
import re
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import FrameType, MappingProxyType
from typing import TYPE_CHECKING, Any

from .origins import path_of

if TYPE_CHECKING:
    from ..schema import CallEvent, CallEventPasses, CallEventStored

#: Parsing a longer file would hold the script up.
LINE_LIMIT = 5000
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_ADDERS = frozenset(["append", "appendleft", "extend", "add", "insert", "update", "put"])
_SCALARS = (bool, int, float, str, type(None))
_COMPARISONS: Mapping[type, Callable[[Any, Any], bool]] = MappingProxyType(
    {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Is: operator.is_, ast.IsNot: operator.is_not}
)
_ESCAPE = re.compile(r"\\(.)")
_UNKNOWN = object()

Variables = Mapping[str, Any]


@functools.lru_cache(maxsize=8)
def _parsed(source: str) -> ast.Module | None:
    try:
        # An invalid escape would be warned of a second time. `catch_warnings` is not safe among threads.
        return ast.parse(_ESCAPE.sub(lambda found: found[0] if found[1] in "\\'\"" else "_", source))
    except (SyntaxError, ValueError):  # a notebook's magic, or a file that was edited since
        return None


def _value_of(node: ast.expr, variables: Variables) -> Any:
    """Of a condition that only compares plain variables and constants. No code of the user's runs."""
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Name):
        value = variables.get(node.id, _UNKNOWN)
        return value if type(value) in _SCALARS else _UNKNOWN
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        value = _value_of(node.operand, variables)
        return value if value is _UNKNOWN else not value
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _COMPARISONS:
        sides = [_value_of(side, variables) for side in (node.left, *node.comparators)]
        return _UNKNOWN if _UNKNOWN in sides else _COMPARISONS[type(node.ops[0])](*sides)
    return _UNKNOWN


def _branches(node: ast.If | ast.IfExp, variables: Variables) -> list[Any]:
    """Those that may be taken."""
    test = _value_of(node.test, variables)
    return [node.body, node.orelse] if test is _UNKNOWN else [node.body if test else node.orelse]


def _blocks(statement: ast.AST) -> list[list[ast.stmt]]:
    own = [getattr(statement, name, []) for name in ("body", "orelse", "finalbody")]
    parts = [*getattr(statement, "handlers", ()), *getattr(statement, "cases", ())]
    return [block for block in own + [part.body for part in parts] if block]


def _path_to(line: int, block: list[ast.stmt]) -> list[tuple[list[ast.stmt], int]]:
    """The blocks around a line in its own scope, outermost first, each with the index that leads to it."""
    for index, statement in enumerate(block):
        if statement.lineno <= line <= (statement.end_lineno or 0):
            inner = next(filter(None, (_path_to(line, each) for each in _blocks(statement))), [])
            return inner if inner and isinstance(statement, _SCOPES) else [(block, index), *inner]
    return []


def _own_nodes(statement: ast.AST) -> Iterator[ast.AST]:
    """Those of a statement's head, without the statements in its blocks."""
    for child in ast.iter_child_nodes(statement):
        if not isinstance(child, (ast.stmt, ast.ExceptHandler)):
            yield child
            yield from _own_nodes(child)


def _targets(statement: ast.stmt) -> set[str]:
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", ast.Pass())]
    nodes = (node for target in targets for node in ast.walk(target))
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def _setters(name: str, block: Sequence[ast.stmt], variables: Variables) -> list[int]:
    """The lines that may have been the last in a block to set a variable."""
    for statement in reversed(block):
        if isinstance(statement, _SCOPES):
            continue
        blocks = _branches(statement, variables) if isinstance(statement, ast.If) else _blocks(statement)
        lines = [line for each in blocks for line in _setters(name, each, variables)]
        if lines or name in _targets(statement):
            return lines or [statement.lineno]
    return []


def _line_setting(name: str, path: list[tuple[list[ast.stmt], int]], variables: Variables) -> int | None:
    for block, index in reversed(path):
        if isinstance(block[index], (ast.For, ast.AsyncFor)) and name in _targets(block[index]):
            return None  # it is one item of a loop
        if lines := _setters(name, block[:index], variables):
            return lines[0] if len(lines) == 1 else None
    return None


def _passed(statement: ast.stmt) -> Iterator[tuple[str, str]]:
    """The keyword and the variable of each argument that is just a variable."""
    for call in _own_nodes(statement):
        if isinstance(call, ast.Call):
            arguments = [("", each) for each in call.args] + [(k.arg or "", k.value) for k in call.keywords]
            for keyword, argument in arguments:
                value = argument.value if isinstance(argument, ast.Starred) else argument
                if isinstance(value, ast.Name):
                    yield keyword, value.id


def _contains(node: ast.AST, names: set[str], variables: Variables) -> bool:
    """Whether a value has one of these variables itself in it, and not just something made of it."""
    if isinstance(node, ast.IfExp):
        return any(_contains(branch, names, variables) for branch in _branches(node, variables))
    if isinstance(node, (ast.List, ast.Tuple, ast.Set, ast.Dict, ast.Starred, ast.BinOp)):
        return any(_contains(child, names, variables) for child in ast.iter_child_nodes(node))
    return isinstance(node, ast.Name) and node.id in names


def _addition(statement: ast.stmt) -> tuple[ast.expr, list[ast.expr]] | None:
    """If a statement adds to a container: the container, and what is added."""
    if isinstance(statement, ast.AugAssign):
        return statement.target, [statement.value]
    if isinstance(statement, ast.Assign) and isinstance(target := statement.targets[0], ast.Subscript):
        return target.value, [statement.value, target.slice]
    call = statement.value if isinstance(statement, ast.Expr) else None
    if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute) and call.func.attr in _ADDERS:
        return call.func.value, call.args
    return None


def _stored(names: set[str], block: Sequence[ast.stmt], variables: Variables) -> CallEventStored | None:
    for statement in block:
        container, added = _addition(statement) or (None, [])
        if any(_contains(each, names, variables) for each in added):
            name = getattr(container, "id", None) or getattr(container, "attr", "")
            return {"variable": name, "line": statement.lineno}
        blocks = _branches(statement, variables) if isinstance(statement, ast.If) else _blocks(statement)
        for each in () if isinstance(statement, _SCOPES) else blocks:
            if found := _stored(names, each, variables):
                return found
    return None


def describe_call(frame: FrameType) -> CallEvent | None:
    """Of the statement that a frame is at. None if its source cannot be read, or says nothing."""
    file, line = frame.f_code.co_filename, frame.f_lineno
    lines = linecache.getlines(file, frame.f_globals)
    tree = _parsed("".join(lines)) if len(lines) <= LINE_LIMIT else None
    path = _path_to(line, tree.body) if tree else []
    if not path:
        return None
    block, index = path[-1]
    statement, variables = block[index], _variables_of(frame)
    passes: list[CallEventPasses] = []
    for keyword, name in dict.fromkeys(_passed(statement)):
        if setter := _line_setting(name, path, variables):
            passes.append({"keyword": keyword, "variable": name, "line": setter})
    call: CallEvent = {"file": path_of(file), "line": line, "passes": passes}
    if stored := _stored(_targets(statement), block[index + 1 :], variables):
        call["stored"] = stored
    return call if passes or stored else None


def _variables_of(frame: FrameType) -> Variables:
    """Before Python 3.13, reading a function's variables makes a lasting copy, which keeps its futures."""
    code = frame.f_code
    if code.co_name == "<module>" or sys.version_info >= (3, 13):
        return ChainMap(dict(frame.f_locals), frame.f_globals)
    hidden = dict.fromkeys((*code.co_varnames, *code.co_cellvars, *code.co_freevars), _UNKNOWN)
    return ChainMap(hidden, frame.f_globals)
