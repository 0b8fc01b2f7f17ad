"""Numbers one node's stacks and frames, so that each is recorded once."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from types import FrameType
from typing import TYPE_CHECKING

from ..core.origins import is_probe
from ..core.recorder import Recorder
from ..core.stacks import describe_place

if TYPE_CHECKING:
    from ..schema import Frame

#: A deeper stack keeps this many of its innermost and outermost frames.
INNERMOST, OUTERMOST = 96, 32
#: When it knows this many stacks, the table starts again. A stack that comes back is then recorded anew.
STACKS_KEPT = 5000
#: The number of every frame of the probe's own. These are left out of a stack.
_HIDDEN = 0


class StackTable:
    def __init__(self, recorder: Recorder, node: int) -> None:
        self._recorder = recorder
        self._node = node
        self._numbers = itertools.count(1)
        self._frames: dict[tuple[str, str, int], int] = {}
        self._stacks: dict[tuple[int, ...], int] = {}

    def number_of(self, frames: Sequence[FrameType]) -> int:
        """Record the stack of `frames`, innermost first, unless that is done."""
        if len(self._stacks) >= STACKS_KEPT:
            self._stacks.clear()
            self._frames.clear()
        if len(frames) > INNERMOST + OUTERMOST:
            frames = [*frames[:INNERMOST], *frames[-OUTERMOST:]]
        # The lines come first. Reading a source file lets the thread move on.
        places = [(frame.f_code.co_filename, frame.f_code.co_name, frame.f_lineno or 1) for frame in frames]
        added: list[tuple[float, Frame]] = []
        for frame, place in zip(frames, places):
            if place not in self._frames:
                number = _HIDDEN if is_probe(place[0]) else next(self._numbers)
                if number != _HIDDEN:
                    added.append((number, describe_place(frame, place[2])))
                self._frames[place] = number
        stack = tuple(filter(None, map(self._frames.__getitem__, places)))
        if stack not in self._stacks:
            self._stacks[stack] = next(self._numbers)
            self._recorder.emit(self._node, "stack", id=self._stacks[stack], frameIds=stack, added=added)
        return self._stacks[stack]
