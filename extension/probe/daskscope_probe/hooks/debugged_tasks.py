"""Tells the debugger when a task's thread begins and ends its task."""

from __future__ import annotations

from ..control.catching import Catcher
from ..control.task_stops import TaskStops
from ..core.context import Context, Part
from .runs import task_runner


class DebuggedTaskHooks(Part):
    def __init__(self, context: Context, catcher: Catcher, stops: TaskStops) -> None:
        super().__init__(context)
        self._catcher = catcher
        self._stops = stops

    def install(self) -> None:
        from distributed import worker

        name, _ = task_runner()
        if self.settings.debug:
            self.patches.observe(worker, name, after=lambda *_: self._catcher.task_ended())
        elif self.settings.stop_tasks:
            stops = self._stops
            self.patches.observe(worker, name, lambda *_: stops.task_begins(), lambda *_: stops.task_ended())
