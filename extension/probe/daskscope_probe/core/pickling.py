"""Reads the error with which a worker failed to pickle a result.

That worker raises nothing. It sends the text of its traceback in place of the result, and whoever
unpickles that gets a TypeError with the whole text as its message.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from .urls import with_bare_urls
from .values import clip

if TYPE_CHECKING:
    from ..schema import Unpicklable

_HEADING = re.compile(r"Could not serialize object of type (\w+)")


def _parse(text: str) -> Unpicklable | None:
    heading = _HEADING.match(text)
    if heading is None:
        return None
    lines = text.splitlines()
    # The last exception follows the last frame, and the lines of frames are indented.
    last_frame = max((index for index, line in enumerate(lines) if line.startswith("  File ")), default=0)
    raised = next((line for line in lines[last_frame + 1 :] if line[:1].strip()), f"TypeError: {heading[0]}")
    kind, _, message = raised.partition(": ")
    return {"of": heading[1], "type": kind.rpartition(".")[2], "message": clip(with_bare_urls(message), 1000)}


def unpicklable_in_error(error: BaseException) -> Unpicklable | None:
    """The sender's error, if that is what the receiver's `error` passes on."""
    is_text = type(error) is TypeError and len(error.args) == 1 and isinstance(error.args[0], str)
    return _parse(error.args[0]) if is_text else None


def unpicklable_in_transit(value: Any) -> Unpicklable | None:
    """The sender's error, if a scheduler is passing that on in place of a result."""
    header = getattr(value, "header", None)
    if not isinstance(header, dict):
        return None
    first = 0
    # The items of a small collection are pickled one by one.
    for part, length in zip(header.get("sub-headers", [header]), header.get("frame-lengths", [2])):
        if isinstance(part, dict) and part.get("serializer") == "error":
            frames = value.frames[first : first + length]
            return _parse("\n".join(bytes(frame).decode(errors="replace") for frame in frames))
        first += length
    return None
