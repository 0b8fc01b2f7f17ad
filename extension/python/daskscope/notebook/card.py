"""How a `Recording` is displayed."""

from __future__ import annotations

import contextlib
from pathlib import Path

from ..errors import DaskscopeError
from .follower import Bundle, Follower


def card_of(path: Path) -> Bundle:
    try:
        with contextlib.closing(Follower(path)) as follower:
            return follower.ask("card")
    except DaskscopeError as error:
        return {"text/plain": f"daskscope: the recording {path} cannot be shown. {error}"}
