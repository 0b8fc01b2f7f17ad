"""Answers DAP's requests about a stack, where debugpy cannot: it is not there, or the thread is in a call."""

from __future__ import annotations

import builtins
import contextlib
import keyword
import linecache
import re
from collections.abc import Callable, Sequence
from io import StringIO
from types import FrameType
from typing import Any

from ..core.origins import ERASED_FILE, is_user, path_of
from ..core.stacks import Place
from . import namespaces
from .documents import Document
from .variables import (
    LONG,
    SHORT,
    Child,
    children_of,
    global_variables,
    has_children,
    local_variables,
    sendable,
    text_of,
)

Body = dict[str, Any]

#: The dotted name that is being typed: its owner, if it has one, and the start of its last part.
_TYPED = re.compile(r"(?:([A-Za-z_][\w.]*)\.)?(\w*)$")


def file_of(frame: FrameType) -> str:
    """A function from a client that has no probe has lost its file's name, but its globals may have it."""
    file = frame.f_code.co_filename
    return str(frame.f_globals.get("__file__", file)) if file == ERASED_FILE else path_of(file)


class FrameView:
    def __init__(self, places: Sequence[Place]) -> None:
        self.places = list(places)
        #: What each `variablesReference` lists, and the frame in which a new value is evaluated.
        self._lists: list[tuple[FrameType, Callable[[], list[Child]]]] = []
        self.requests: dict[str, Callable[[Body], Body]] = {
            "stackTrace": self._stack_trace,
            "source": self._source,
            "locate": self._locate,
            "scopes": self._scopes,
            "variables": self._variables,
            "evaluate": self._evaluate,
            "setVariable": self._set_variable,
            "setExpression": self._set_expression,
            "completions": self._completions,
        }

    def answer(self, command: str, arguments: Body) -> Body:
        if not self.requests:
            raise LookupError("the thread has gone on")
        if command not in self.requests:
            raise LookupError(f"{command} is not available in this thread")
        return self.requests[command](arguments)

    def close(self) -> None:
        """Also frees the values that were shown, which can be large."""
        self.requests, self._lists = {}, []

    def jump(self, line: int) -> None:
        frame = self.places[0][0]
        frame.f_lineno = line  # type: ignore[misc]
        self.places[0] = (frame, line)

    def frame(self, arguments: Body) -> FrameType:
        return self.places[arguments["frameId"] - 1][0]  # type: ignore[no-any-return]

    def _stack_trace(self, _: Body) -> Body:
        frames = [
            {
                "id": number,
                "name": frame.f_code.co_name,
                "line": line or frame.f_code.co_firstlineno,
                "source": {"path": sendable(file_of(frame)), "sourceReference": number},
                "presentationHint": "normal" if is_user(frame.f_code.co_filename) else "subtle",
            }
            for number, (frame, line) in enumerate(self.places, 1)
        ]
        return {"stackFrames": frames}

    def _source(self, arguments: Body) -> Body:
        frame = self.places[arguments["sourceReference"] - 1][0]
        return {"content": sendable("".join(linecache.getlines(file_of(frame))))}

    def _locate(self, arguments: Body) -> Body:
        """Which of the editor's documents has a frame's function, and what to add to its lines there."""
        frame = self.frame(arguments)
        for given in arguments["documents"]:
            with contextlib.suppress(SyntaxError, ValueError):  # it is being edited
                if match := Document(given["path"], given["text"]).find(frame.f_code, file_of(frame)):
                    return {"path": given["path"], "shift": match.shift}
        return {}

    def _scopes(self, arguments: Body) -> Body:
        frame = self.frame(arguments)
        return {
            "scopes": [
                {"name": "Locals", "variablesReference": self._number(frame, lambda: local_variables(frame))},
                {
                    "name": "Globals",
                    "variablesReference": self._number(frame, lambda: global_variables(frame)),
                },
            ]
        }

    def _variables(self, arguments: Body) -> Body:
        frame, children = self._lists[arguments["variablesReference"] - 1]
        return {
            "variables": [
                {"name": sendable(name), "evaluateName": path, **self._describe(frame, value, path)}
                for name, value, path, _ in children()
            ]
        }

    def _evaluate(self, arguments: Body) -> Body:
        frame, expression, context = self.frame(arguments), arguments["expression"], arguments.get("context")
        printed = StringIO()
        if context == "repl":
            value = namespaces.execute(frame, expression, printed)
        else:
            value = namespaces.evaluate(frame, expression)
        body = self._describe(
            frame, value, f"({expression})", LONG if context in ("repl", "clipboard") else SHORT
        )
        shown = body.pop("value")
        result = printed.getvalue() + ("" if value is None and context == "repl" else shown)
        return {**body, "result": sendable(result).removesuffix("\n")}

    def _set_variable(self, arguments: Body) -> Body:
        frame, children = self._lists[arguments["variablesReference"] - 1]
        child = next((each for each in children() if each.name == arguments["name"]), None)
        if child is None or child.assign is None:
            raise TypeError(f"{arguments['name']} cannot be changed")
        value = namespaces.evaluate(frame, arguments["value"])
        child.assign(value)
        return self._describe(frame, value, child.expression)

    def _set_expression(self, arguments: Body) -> Body:
        frame, target = self.frame(arguments), arguments["expression"]
        namespaces.execute(frame, f"{target} = ({arguments['value']})", StringIO())
        return self._describe(frame, namespaces.evaluate(frame, target), target)

    def _completions(self, arguments: Body) -> Body:
        frame = self.frame(arguments)
        line = arguments["text"].split("\n")[(arguments.get("line") or 1) - 1][: arguments["column"] - 1]
        typed: Any = _TYPED.search(line)
        owner, start = typed.groups()
        if owner is None:
            names = [*namespaces.names_in(frame), *dir(builtins), *keyword.kwlist]
        else:
            try:
                names = dir(namespaces.evaluate(frame, owner))
            except (NameError, AttributeError, SyntaxError):  # it is still being typed
                names = []
        return {"targets": [{"label": name} for name in sorted(set(names)) if name.startswith(start)]}

    def _describe(self, frame: FrameType, value: object, expression: str, length: int = SHORT) -> Body:
        reference = self._number(frame, lambda: children_of(value, expression)) if has_children(value) else 0
        return {
            "value": text_of(value, length),
            "type": type(value).__name__,
            "variablesReference": reference,
        }

    def _number(self, frame: FrameType, children: Callable[[], list[Child]]) -> int:
        self._lists.append((frame, children))
        return len(self._lists)
