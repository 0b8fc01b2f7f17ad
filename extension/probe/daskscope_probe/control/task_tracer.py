"""Notices when a task of an attached cluster reaches a breakpoint, or the end of a step.

Only a task's own thread is ever traced, and only while there are breakpoints or it is being stepped.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, NamedTuple

from ..core.frames import frames_from
from ..core.origins import is_probe, is_user
from ..core.recorder import Recorder, guarded
from .line_breakpoints import LineBreakpoints, Point
from .monitoring import Monitoring


class Step(NamedTuple):
    motion: str
    frame: FrameType
    callers: list[FrameType]
    only_users_code: bool

    def may_end_in(self, frame: FrameType) -> bool:
        file = frame.f_code.co_filename
        # `<string>` is generated code, such as a dataclass's `__init__`.
        return is_user(file) and file != "<string>" if self.only_users_code else not is_probe(file)

    def ends_at_line(self, frame: FrameType) -> bool:
        reached = (
            self.motion == "stepIn"
            or frame in self.callers
            or (self.motion == "next" and frame is self.frame)
        )
        return reached and self.may_end_in(frame)


class _Thread(threading.local):
    step: Step | None = None
    #: Whether it has our trace function, and the one that it had before.
    traced = False
    before: Any = None
    #: Whether it is in a stop, where the Debug Console can run any code.
    stopped = False


class TaskTracer:
    def __init__(
        self,
        recorder: Recorder,
        breakpoints: LineBreakpoints,
        on_point: Callable[[FrameType, Point], bool],
        on_step: Callable[[FrameType], object],
    ) -> None:
        """`on_point` returns whether the thread stopped there."""
        self.recorder = recorder
        self.thread = _Thread()
        self._breakpoints = breakpoints
        self._on_point = on_point
        self._on_step = on_step
        self._monitoring = Monitoring(recorder.guard(breakpoints.in_function), self._monitored_line)
        self._closed = False

    def breakpoints_changed(self, running: list[FrameType]) -> None:
        """`running` has the innermost frame of each task. Before Python 3.12, those cannot be reached."""
        self._monitoring.stop()
        if running and self._breakpoints.names and self._monitoring.start():
            for top in running:
                for frame in frames_from(top):
                    self._monitoring.consider(frame)

    def task_begins(self) -> None:
        if self._breakpoints.names and not self._closed and not self._monitoring.start():
            self._trace()

    def task_ended(self) -> bool:
        """Returns whether a step was under way."""
        thread = self.thread
        step, thread.step = thread.step, None
        if thread.traced:
            sys.settrace(thread.before)
            thread.traced, thread.before = False, None
        return step is not None

    def begin_step(self, motion: str, frame: FrameType, callers: list[FrameType], just_my_code: bool) -> None:
        self.thread.step = Step(motion, frame, callers, just_my_code and is_user(frame.f_code.co_filename))
        for each in (frame, *callers):
            each.f_trace = self._on_event
        self._trace()

    def close(self) -> None:
        """A thread that is traced notices this at its next call."""
        self._closed = True
        self._monitoring.stop()

    def _trace(self) -> None:
        if not self.thread.traced:
            self.thread.traced, self.thread.before = True, sys.gettrace()
            sys.settrace(self._on_call)

    def _on_call(self, frame: FrameType, _event: str, _argument: object) -> Any:
        if self._closed:
            self.task_ended()
            return None
        step = self.thread.step
        steps_in = step is not None and step.motion == "stepIn" and step.may_end_in(frame)
        return self._on_event if steps_in or frame.f_code.co_name in self._breakpoints.names else None

    def _on_event(self, frame: FrameType, event: str, _argument: object) -> Any:
        if not self._closed and not self.thread.stopped:
            self._follow(frame, event)
        return None if self._closed else self._on_event

    @guarded
    def _follow(self, frame: FrameType, event: str) -> None:
        step = self.thread.step
        if event == "line":
            point = self._breakpoints.in_function(frame).get(frame.f_lineno)
            if not (point and self._on_point(frame, point)) and step and step.ends_at_line(frame):
                self._on_step(frame)
        elif (
            event == "return"
            and step
            and frame is step.frame
            and step.callers
            and step.may_end_in(step.callers[0])
        ):
            self._on_step(step.callers[0])

    @guarded
    def _monitored_line(self, frame: FrameType) -> bool:
        point = self._breakpoints.in_function(frame).get(frame.f_lineno)
        # A thread that has been stepped is traced until its task ends, and has seen this line already.
        if point and not self.thread.traced and not self.thread.stopped:
            self._on_point(frame, point)
        return point is not None
