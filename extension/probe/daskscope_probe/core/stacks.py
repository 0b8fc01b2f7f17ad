"""Python stacks as data. Only `Stack.capture` records variables, and it always redacts."""

from __future__ import annotations

import asyncio
import linecache
import traceback
from collections.abc import Iterator
from itertools import takewhile
from types import FrameType
from typing import TYPE_CHECKING

from .frames import frames_from
from .origins import ERASED_FILE, is_probe, is_user, path_of
from .redaction import Redactor
from .values import clip

if TYPE_CHECKING:
    from ..schema import Frame

FRAME_LIMIT = 40
CONTEXT_LINES = 4

#: A frame, and the line that it had reached.
Place = tuple[FrameType, int]


def _without_probe(places: Iterator[Place]) -> list[Place]:
    return [place for place in places if not is_probe(place[0].f_code.co_filename)]


class Stack:
    """A whole stack, innermost frame first, without the probe's own frames.

    It is never made from a part of a stack, since the outer frames tell which values are a task's data.
    """

    def __init__(self, origin: FrameType | BaseException | None) -> None:
        """`origin` is the innermost frame, or an exception whose traceback leads to it."""
        #: The frames that the exception passed through before it was caught.
        self.unwound: list[Place] = []
        if isinstance(origin, BaseException):
            tb = origin.__traceback__
            self.unwound = _without_probe(traceback.walk_tb(tb))[::-1]
            origin = tb.tb_frame.f_back if tb else None
        self.places = self.unwound + _without_probe((frame, frame.f_lineno) for frame in frames_from(origin))

    @property
    def frames(self) -> list[FrameType]:
        return [frame for frame, _ in self.places]

    def capture(self, *, with_locals: bool = False, limit: int = FRAME_LIMIT) -> list[Frame]:
        """The innermost `limit` frames. Those that only run the event loop are left out."""
        loop_code = asyncio.Handle._run.__code__
        places = list(takewhile(lambda place: place[0].f_code is not loop_code, self.places))
        redactor = Redactor([frame for frame, _ in reversed(places)]) if with_locals else None
        return [_describe(*place, redactor) for place in places[: min(limit, FRAME_LIMIT)]]


def describe_place(frame: FrameType, line: int) -> Frame:
    """One frame without its variables, for a sampled stack. Only the user's own code has its source."""
    file = frame.f_code.co_filename
    if is_user(file):
        return _describe(frame, line, None)
    name = frame.f_code.co_name
    return {
        "file": path_of(file),
        "line": line,
        "name": name,
        "user": False,
        "firstLine": line,
        "source": [],
        "locals": [],
    }


def _describe(frame: FrameType, line: int | None, redactor: Redactor | None) -> Frame:
    file, line = frame.f_code.co_filename, line or 1
    if file == ERASED_FILE:  # the function came from a client that has no probe
        file = frame.f_globals.get("__file__", file)
    first = max(1, line - CONTEXT_LINES)
    source = linecache.getlines(file, frame.f_globals)[first - 1 : line + CONTEXT_LINES]
    return {
        "file": path_of(file),
        "line": line,
        "name": frame.f_code.co_name,
        "user": is_user(file),
        "firstLine": first,
        "source": [clip(text.rstrip(), 200) for text in source],
        "locals": redactor.locals_of(frame) if redactor else [],
    }
