"""Tells the debugger when a task's thread begins and ends its task."""

from __future__ import annotations

from ..control.catching import Catcher
from ..core.context import Context, Part
from .runs import task_runner


class DebuggedTaskHooks(Part):
    def __init__(self, context: Context, catcher: Catcher) -> None:
        super().__init__(context)
        self._catcher = catcher

    def install(self) -> None:
        from distributed import worker

        name, _ = task_runner()
        if self.settings.debug:
            self.patches.observe(worker, name, after=lambda *_: self._catcher.task_ended())
