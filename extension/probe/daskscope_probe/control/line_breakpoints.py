"""The source breakpoints of an attached cluster: which functions have them, and whether a thread stops."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Sequence
from time import monotonic
from types import CodeType, FrameType, MappingProxyType
from typing import TYPE_CHECKING

from ..core.values import clip, error_text
from . import namespaces
from .documents import Document, base_name, has_no_file
from .frame_view import file_of

if TYPE_CHECKING:
    from ..schema import (
        TaskBreakpointsArgumentsFiles,
        TaskBreakpointsArgumentsFilesPoints,
        TaskBreakpointsResult,
    )

#: A log point in a tight loop would otherwise push the cluster's events out of the buffer.
LINES_PER_SECOND = 200
#: Each task can bring its own copy of a function.
_FUNCTIONS_KEPT = 1000

_HITS = re.compile(r"\s*(==|>=|<=|>|<|%)?\s*([1-9]\d*)\s*")
_COMPARISONS = MappingProxyType(
    {"==": operator.eq, ">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
)


class Point:
    def __init__(self, document: Document, given: TaskBreakpointsArgumentsFilesPoints) -> None:
        """Raises ValueError or SyntaxError, with the reason why it cannot be set."""
        self.id, self.condition, self.message = given["id"], given["condition"].strip(), given["logMessage"]
        self.document = document
        self.line, self.functions = document.place(int(given["line"]))
        self.hits = 0
        wanted = _HITS.fullmatch(given["hitCondition"] or ">=1")
        if not self.functions:
            raise ValueError("only tasks stop on an attached cluster, and this line is in no function")
        if not wanted:
            raise ValueError("a hit count is like 3, >=3, <3 or %3")
        self._comparison, self._number = wanted[1] or "==", int(wanted[2])
        compile(self.condition or "True", "the condition", "eval")

    def count_hit(self) -> bool:
        self.hits += 1
        if self._comparison == "%":
            return self.hits % self._number == 0
        return bool(_COMPARISONS[self._comparison](self.hits, self._number))


def _filled_in(message: str, frame: FrameType) -> str:
    def value_of(found: re.Match[str]) -> str:
        try:
            return str(namespaces.evaluate(frame, found[1]))
        except Exception as error:
            return f"<{error_text(error)}>"

    return re.sub(r"\{([^{}]+)\}", value_of, message)


class LineBreakpoints:
    def __init__(self, tell: Callable[[str], object]) -> None:
        self._tell = tell
        self._points: list[Point] = []
        #: The names of the functions that have any. Nearly every call is ruled out by this alone.
        self.names: frozenset[str] = frozenset()
        self._by_function: dict[tuple[CodeType, str], dict[int, Point]] = {}
        self._warned: set[str] = set()
        self._second, self._printed = 0, 0

    def replace(self, files: Sequence[TaskBreakpointsArgumentsFiles]) -> list[TaskBreakpointsResult]:
        hits = {point.id: point.hits for point in self._points}
        points: list[Point] = []
        answers: list[TaskBreakpointsResult] = []
        for file in files:
            document = None
            for given in file["points"]:
                try:
                    document = document or Document(file["path"], file["text"])
                    points.append(point := Point(document, given))
                except (SyntaxError, ValueError) as error:
                    answers.append({"id": given["id"], "line": given["line"], "refusal": str(error)})
                else:
                    point.hits = hits.get(point.id, 0)
                    answers.append({"id": point.id, "line": point.line})
        self._points = points
        self._by_function, self._warned = {}, set()
        self.names = frozenset(function.co_name for point in points for function in point.functions)
        return answers

    def in_function(self, frame: FrameType) -> dict[int, Point]:
        """By the function's own line numbers."""
        if frame.f_code.co_name not in self.names:
            return {}
        known, function = self._by_function, (frame.f_code, file_of(frame))
        found = known.get(function)
        if found is None:
            if len(known) >= _FUNCTIONS_KEPT:
                known.clear()
            found = known[function] = self._find(*function)
        return found

    def stops(self, point: Point, frame: FrameType) -> bool:
        """Counts the hit, and prints a log point."""
        try:
            if point.condition and not namespaces.evaluate(frame, point.condition):
                return False
        except Exception as error:
            self._warn(f"The condition {point.condition} is taken as false: {error_text(error)}")
            return False
        if not point.count_hit():
            return False
        if point.message:
            self._log(point.message, frame)
        return not point.message

    def _find(self, code: CodeType, file: str) -> dict[int, Point]:
        found = {}
        for point in self._points:
            match = point.document.find(code, file)
            if match and any(match.function is function for function in point.functions):
                found[point.line - match.shift] = point
            elif not match and self._is_outdated(code, file, point):
                where = "your editor" if has_no_file(file) else base_name(file)
                self._warn(
                    f"A task's {code.co_name} differs from the one in {where}, so it does not stop there."
                )
        return found

    def _is_outdated(self, code: CodeType, file: str, point: Point) -> bool:
        is_named = any(function.co_name == code.co_name for function in point.functions)
        return is_named and point.document.may_have(file) and not code.co_name.startswith("<")

    def _warn(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < LINES_PER_SECOND:
            self._warned.add(text)
            self._tell(clip(text))

    def _log(self, message: str, frame: FrameType) -> None:
        second = int(monotonic())
        self._printed = self._printed + 1 if second == self._second else 1
        self._second = second
        if self._printed <= LINES_PER_SECOND:
            self._tell(clip(_filled_in(message, frame)))
        else:
            self._warn(
                f"A worker prints at most {LINES_PER_SECOND} log points a second, and leaves out the rest."
            )
