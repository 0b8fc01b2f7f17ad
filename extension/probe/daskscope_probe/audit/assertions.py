"""Reads where one of `validate_state`'s assertions failed, and what it was about."""

from __future__ import annotations

import linecache
import re
from typing import Any

from ..core.stacks import Stack
from ..core.values import key_text


def root_of(error: BaseException) -> BaseException:
    """A worker wraps the failed assertion in InvalidTaskState."""
    return error.__cause__ if isinstance(error.__cause__, AssertionError) else error


def line_of(error: BaseException) -> tuple[str, int]:
    frame, line = Stack(root_of(error)).unwound[0]
    return frame.f_code.co_filename, line


def subjects_of(error: BaseException) -> dict[str, Any]:
    """The task's key and the worker's address, as far as the failed assertion names them."""
    subjects: dict[str, str] = {}
    for frame, line in Stack(error).unwound:
        code = frame.f_code
        statement = linecache.getline(code.co_filename, line)
        # Only the statement's own names and the arguments count: other locals may be left from a loop.
        names = [*re.findall(r"\w+", statement), *code.co_varnames[: code.co_argcount]]
        for name in [*names, *([] if subjects else ["ws"])]:
            value: Any = frame.f_locals.get(name)
            if type(value).__name__ == "TaskState":
                subjects.setdefault("key", key_text(value.key))
            elif type(value).__name__ == "WorkerState" and name in statement:
                subjects.setdefault("address", str(value.address))
    return subjects
