"""Stops where Python's own debugger would: at `breakpoint()`, and at an exception that nothing catches."""

from __future__ import annotations

import os
import sys
import threading
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

from ..core.context import Context, Part
from ..core.origins import is_user
from ..core.patches import Patches
from .stops import Cause, Stops
from .thread_views import ThreadViews


def divert_breakpoints(patches: Patches, stop: Callable[[FrameType], bool]) -> None:
    """Have `breakpoint()` call `stop` with its caller. That returns whether it has dealt with the call."""

    def divert(original: Any) -> Any:
        def breakpointhook(*args: Any, **kwargs: Any) -> Any:
            # The variable turns it off, or names another debugger.
            if os.environ.get("PYTHONBREAKPOINT") or not stop(sys._getframe(1)):
                return original(*args, **kwargs)
            return None

        return breakpointhook

    patches.wrap(sys, "breakpointhook", divert)


class ScriptStops(Part):
    def __init__(self, context: Context, stops: Stops, views: ThreadViews) -> None:
        super().__init__(context)
        self._stops = stops
        self._views = views
        self._installed = False

    def install(self) -> None:
        if self.settings.debug and not self._installed:
            self._installed = True
            divert_breakpoints(self.patches, self._at_breakpoint)

    def watch_script(self) -> None:
        """For the process of the script itself, which can stop before it imports Dask."""
        self._views.has_script = True
        self.install()
        self.patches.observe(sys, "excepthook", before=lambda _kind, error, _tb: self._uncaught(error))
        self.patches.observe(threading, "excepthook", before=lambda ended: self._uncaught(ended.exc_value))

    def stop(self, cause: Cause, origin: FrameType | BaseException) -> None:
        self._stops.reach(cause, origin)

    def _at_breakpoint(self, frame: FrameType) -> bool:
        self.recorder.guard(self.context.connection.open)()
        self._stops.reach("breakpoint", frame)
        return True

    def _uncaught(self, error: BaseException | None) -> None:
        if "uncaught" not in self._stops.armed or not isinstance(error, Exception):
            return
        if any(is_user(frame.f_code.co_filename) for frame, _ in traceback.walk_tb(error.__traceback__)):
            self._stops.reach("uncaught", error)
