"""What the frames of a library tell about a wait: the call that began it, and its timeout."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from datetime import timedelta
from types import FrameType
from typing import TYPE_CHECKING

from ...core.frames import locals_of
from ...core.origins import module_of

if TYPE_CHECKING:
    from ...schema import Block, Wait


def name_of(frame: FrameType) -> str:
    """Such as "Variable.get"."""
    code = frame.f_code
    if code.co_varnames[:1] == ("self",) and "self" in locals_of(frame):
        return f"{type(locals_of(frame)['self']).__name__}.{code.co_name}"
    return code.co_name


def timeout_given(frames: Sequence[FrameType], names: Sequence[str] = ("timeout",)) -> float | None:
    """The outermost timeout that one of `frames` was called with, in seconds."""
    for frame in reversed(frames):
        code = frame.f_code
        for name in set(names).intersection(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]):
            value = locals_of(frame).get(name)
            if isinstance(value, (str, timedelta)) and module_of(frame).startswith("distributed."):
                try:
                    value = sys.modules["dask.utils"].parse_timedelta(value)
                except (KeyError, ValueError, IndexError):
                    continue  # old releases have the text "__no_default__" for none
            if isinstance(value, (int, float)) and 0 < value < float("inf"):
                return float(value)
    return None


def dask_call(library: Sequence[FrameType], wait: Wait | None) -> Block:
    """`library` has the frames that are further in than the user's code, innermost first."""
    own = [frame for frame in library if module_of(frame).startswith("distributed.")]
    block: Block = {"kind": "dask", "name": name_of(own[-1]) if own else ""}
    if wait:
        block["wait"] = wait
    if (timeout := timeout_given(own[-1:])) is not None:
        block["timeout"] = timeout
    return block
