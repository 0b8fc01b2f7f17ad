"""Reading the frames of other threads without harm to them.

Python 3.11 makes a frame's object when it is first asked for, and may collect garbage in the middle of that.
If a finalizer then lets the frame's thread run on, the process crashes or hangs (CPython issue 106883).
"""

from __future__ import annotations

import gc
import operator
import sys
from collections.abc import Callable
from functools import partial
from itertools import accumulate, repeat, takewhile
from threading import get_ident
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")


def _uncollected(read: Callable[[], T]) -> T:
    """`read` must run no Python code, so that no other thread ever finds the collector turned off."""
    if sys.version_info[:2] != (3, 11) or not gc.isenabled():
        return read()
    steps: tuple[Callable[[], Any], ...] = (gc.disable, read, gc.enable)
    try:
        _, result, _ = map(getattr(operator, "call"), steps)  # noqa: B009  # new in 3.11
    except BaseException:
        gc.enable()
        raise
    return result  # type: ignore[no-any-return]


def other_threads() -> dict[int, FrameType]:
    """The innermost frame of each other thread, by its ident.

    With the caller's own frame among them there would be a cycle, which would keep the variables of every
    task alive after it has returned.
    """
    tops = _uncollected(sys._current_frames)
    del tops[get_ident()]
    return tops


def frames_from(frame: FrameType | None) -> list[FrameType]:
    """Innermost first."""
    if frame is None:
        return []
    outwards: Any = accumulate(repeat("f_back"), getattr, initial=frame)
    return _uncollected(partial(list, takewhile(bool, outwards)))


def locals_of(frame: FrameType) -> dict[str, Any]:
    variables: dict[str, Any] = _uncollected(partial(getattr, frame, "f_locals"))
    return variables


def awaited_frames(coroutine: Any) -> list[FrameType]:
    """The frames of a suspended coroutine and of those that it awaits, innermost first."""
    frames = []
    while (frame := _uncollected(partial(getattr, coroutine, "cr_frame", None))) is not None:
        frames.append(frame)
        coroutine = coroutine.cr_await
    return frames[::-1]
