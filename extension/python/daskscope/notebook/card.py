"""How a `Recording` is displayed."""

from __future__ import annotations

import contextlib
from pathlib import Path

from ..errors import DaskscopeError
from .follower import Bundle, Follower, may_block


def card_of(path: Path, is_live: bool) -> Bundle:
    try:
        with contextlib.closing(Follower(path)) as follower:
            return follower.ask("card", atOnce=is_live and not may_block())
    except DaskscopeError as error:
        return {"text/plain": f"daskscope: the recording {path} cannot be shown. {error}"}
