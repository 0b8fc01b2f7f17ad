"""Finds a running function in the text of a file or a notebook's cell.

A worker may have the function under another path, or no file for it at all. So the text is compiled here,
and functions are compared by what they contain. That also rules out a file that has changed since.
"""

from __future__ import annotations

import ast
import dis
import inspect
import re
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple

_CELL_SCHEME = "vscode-notebook-cell:"
#: The names that IPython gives to cells, and Python and cloudpickle to code that has no file.
_NO_FILE = re.compile(r"^<.*>$|ipykernel_\d+[\\/]\d+\.py$")
#: A line of IPython's own, such as `%time f()` or `!ls`.
_MAGIC = re.compile(r"^([ \t]*)[%!][%!]?[A-Za-z].*$", re.MULTILINE)


def has_no_file(file: str) -> bool:
    return bool(_NO_FILE.search(file))


def base_name(path: str) -> str:
    return re.split(r"[\\/]", path)[-1]


def lines_of(code: CodeType) -> set[int]:
    """The lines on which it can stop. From Python 3.11, its `def` is listed too, but never traced."""
    lines = {line for _, line in dis.findlinestarts(code) if line}
    return lines - {code.co_firstlineno} or lines


def _content_of(code: CodeType) -> object:
    """Not the bytecode, which differs when IPython compiles each statement by itself."""
    constants = [repr(each) for each in code.co_consts if isinstance(each, (str, bytes, int, float))]
    lines = sorted(line - code.co_firstlineno for line in lines_of(code))
    return code.co_name, code.co_varnames, code.co_freevars, code.co_names, constants, lines


def _functions_in(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            if inner.co_flags & inspect.CO_OPTIMIZED:  # it is not the body of a class
                yield inner
            yield from _functions_in(inner)


def _compiled(path: str, text: str) -> CodeType:
    code: CodeType = compile(text, path, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    return code


class Match(NamedTuple):
    function: CodeType
    #: What to add to a line of the running function to get the document's.
    shift: int


class Document:
    def __init__(self, path: str, text: str) -> None:
        """Raises SyntaxError or ValueError."""
        self.path = path
        try:
            module = _compiled(path, text)
        except SyntaxError:
            module = _compiled(path, _MAGIC.sub(r"\1pass", text))
        self.functions = list(_functions_in(module))

    def may_have(self, file: str) -> bool:
        """Whether code that names this file can be from here. A script can be run as cells too."""
        if has_no_file(file):
            return True
        return not self.path.startswith(_CELL_SCHEME) and base_name(file) == base_name(self.path)

    def find(self, code: CodeType, file: str) -> Match | None:
        named = [each for each in self.functions if each.co_name == code.co_name]
        if not named or not self.may_have(file):
            return None
        content = _content_of(code)
        matches = [
            Match(f, f.co_firstlineno - code.co_firstlineno) for f in named if _content_of(f) == content
        ]
        nearest = min(matches, key=lambda match: abs(match.shift), default=None)
        # Many lambdas are alike, so one has to be on its own line.
        return None if nearest and nearest.shift and code.co_name.startswith("<") else nearest

    def place(self, line: int) -> tuple[int, list[CodeType]]:
        """The first line from this one on that a function around it runs, and the functions that run it."""
        around = [(f, lines_of(f)) for f in self.functions if f.co_firstlineno <= line]
        first = min((each for _, lines in around for each in lines if each >= line), default=line)
        running = [function for function, lines in around if first in lines]
        # A comprehension would stop again for each of its items.
        outer = [f for f in running if not f.co_name.endswith(("comp>", "<genexpr>"))]
        return first, outer or running
