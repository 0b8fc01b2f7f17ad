"""Stops single tasks of an attached cluster, each on its own thread, while everything else runs on.

A task stays stopped only while the adapter keeps renewing a lease.
"""

from __future__ import annotations

import asyncio
import contextlib
import queue
import threading
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from time import monotonic
from types import FrameType
from typing import TYPE_CHECKING, Any, Literal

from ..core.context import Context, Part
from ..core.frames import other_threads
from ..core.origins import is_user, module_of
from ..core.recorder import guarded
from ..core.stacks import Place, Stack
from ..schema import Row
from .evaluations import Evaluations
from .frame_view import Body, FrameView, file_of
from .line_breakpoints import LineBreakpoints, Point
from .script_stops import divert_breakpoints
from .stops import Stops
from .task_tracer import TaskTracer
from .thread_views import Job, ThreadViews
from .variables import sendable
from .whereabouts import tasks_by_thread

if TYPE_CHECKING:
    from ..schema import TaskBreakpointsArgumentsFiles, TaskBreakpointsResult

#: How often a stopped thread looks at the lease.
LOOK_SECONDS = 0.25

Cause = Literal["source", "breakpoint", "error", "step", "goto"]
#: A worker's number, and a key.
Task = tuple[int, str]


def _within_task(places: Sequence[Place]) -> list[Place]:
    """Without the worker's own frames, which are the same for every task."""
    return list(takewhile(lambda place: module_of(place[0]) != "distributed.worker", places)) or list(places)


def _on_event_loop() -> bool:
    return asyncio._get_running_loop() is not None


class TaskStops(Part):
    def __init__(self, context: Context, stops: Stops, views: ThreadViews, evaluations: Evaluations) -> None:
        super().__init__(context)
        self._stops, self._views, self._evaluations = stops, views, evaluations
        self._lease_ends = 0.0
        self._room = self._just_my_code = True
        self._passed: Sequence[str] = ()
        self._breakpoints = LineBreakpoints(lambda text: self.recorder.tell("printed", text=sendable(text)))
        self._tracer = TaskTracer(self.recorder, self._breakpoints, self._at_point, self._at_step)
        context.commands.add("lease_tasks", self.lease)
        context.commands.add("task_breakpoints", self.set_breakpoints)
        context.timers.every(LOOK_SECONDS, self._enforce_lease)
        context.connection.on_lost.append(self._end)
        context.on_fork.append(self._after_fork)

    def install(self) -> None:
        if self.settings.stop_tasks:
            self._stops.stop_task = self._at_error
            divert_breakpoints(self.patches, self._at_breakpoint)

    @property
    def _leased(self) -> bool:
        return monotonic() < self._lease_ends

    def lease(self, seconds: float, room: bool, just_my_code: bool, passed: Sequence[str]) -> None:
        self._room, self._just_my_code, self._passed = room, just_my_code, passed
        self._lease_ends = monotonic() + seconds if self.settings.stop_tasks else 0.0

    def set_breakpoints(self, files: Sequence[TaskBreakpointsArgumentsFiles]) -> list[TaskBreakpointsResult]:
        answers = self._breakpoints.replace(files)
        tops = other_threads()
        self._tracer.breakpoints_changed([tops[each] for each in tasks_by_thread(self.nodes) if each in tops])
        return answers

    def task_begins(self) -> None:
        self.task_ended()  # a task that began before the attach has no hook at its end
        self._tracer.task_begins()

    def task_ended(self) -> None:
        if self._tracer.task_ended():
            self.recorder.tell("step-ended", thread=threading.get_ident())

    def _enforce_lease(self) -> None:
        if not self._leased:
            for thread in list(self._views.stopped):
                self._evaluations.interrupt(thread)

    def _end(self) -> None:
        self._lease_ends = 0.0
        self._enforce_lease()
        self._breakpoints.replace([])
        self._tracer.close()

    def _after_fork(self) -> None:
        self._lease_ends = 0.0

    def _task(self) -> Task | None:
        """The task that this thread is running. A coroutine has no thread of its own."""
        return tasks_by_thread(self.nodes).get(threading.get_ident())

    def _at_point(self, frame: FrameType, point: Point) -> bool:
        task = self._task() if self._leased else None
        if task is None or not self._breakpoints.stops(point, frame):
            return False
        return self._stop("source", task, Stack(frame), point=point.id)

    def _at_step(self, frame: FrameType) -> None:
        task = self._task()
        if task is None or not self._stop("step", task, Stack(frame)):
            self._tracer.thread.step = None
            self.recorder.tell("step-ended", thread=threading.get_ident())

    @guarded
    def _at_breakpoint(self, frame: FrameType) -> bool:
        """Returns whether the call is dealt with. On a worker's thread or loop, pdb could only do harm."""
        if task := self._task():
            self._stop("breakpoint", task, Stack(frame))
        return bool(task) or any(
            n.role == "worker" and n.thread == threading.get_ident() for n in self.nodes.alive()
        )

    def _at_error(self, row: Row, error: BaseException) -> bool:
        return not _on_event_loop() and self._stop("error", (row[2], row[4]["key"]), Stack(error), row=row)

    def _stop(self, cause: Cause, task: Task, stack: Stack, **fields: Any) -> bool:
        """Returns, when the thread goes on, whether it stopped."""
        places = stack.places
        if cause == "error":
            places = stack.unwound
            places = places[
                next((i for i, (f, _) in enumerate(places) if is_user(f.f_code.co_filename)), 0) :
            ]
        if not places or not self._leased or self._tracer.thread.stopped:
            return False
        place = sendable(f"{cause} {file_of(places[0][0])} {places[0][0].f_code.co_name} {places[0][1]}")
        if not self._tracer.thread.step and (not self._room or place in self._passed):
            return False
        node, key = task
        frames = stack.capture(with_locals=False, limit=len(_within_task(stack.places)))

        def announce(cause: Cause) -> None:
            thread = threading.get_ident()
            self.recorder.tell(
                "task-stopped",
                thread=thread,
                cause=cause,
                node=node,
                key=key,
                place=place,
                frames=frames,
                **fields,
            )

        view = FrameView(_within_task(places))
        self.recorder.emit(node, "debugged", key=key, stopped=True)
        try:
            motion = self._serve(view, partial(announce, cause), partial(announce, "goto"))
        finally:
            self.recorder.emit(node, "debugged", key=key, stopped=False)
        if motion is None:
            self.recorder.tell("lease-ended", thread=threading.get_ident())
        elif motion != "continue":
            frame, *callers = (each for each, _ in view.places)
            self._tracer.begin_step(motion, frame, callers, self._just_my_code)
        return True

    def _serve(self, view: FrameView, stopped: Job, jumped: Job) -> str | None:
        """Answer requests until one moves the thread, and return that. None if the lease has run out."""
        thread, state = threading.get_ident(), self._tracer.thread
        jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        motions: list[str] = []

        def move(motion: str, _: Body) -> Body:
            motions.append(motion)
            return {}

        def jump(arguments: Body) -> Body:
            view.jump(arguments["line"])
            jumped()
            return {}

        view.requests.update(
            {name: partial(move, name) for name in ("continue", "next", "stepIn", "stepOut")}, goto=jump
        )
        state.step, state.stopped = None, True
        self._views.stopped[thread] = (view, jobs.put)
        self.nodes.stopped_threads.add(thread)
        try:
            stopped()
            while self._leased and not motions:
                with contextlib.suppress(queue.Empty):
                    jobs.get(timeout=LOOK_SECONDS)()
        finally:
            self._views.stopped.pop(thread, None)
            self.nodes.stopped_threads.discard(thread)
            view.close()
            while not jobs.empty():
                jobs.get()()  # each is told that it came too late
            state.stopped = False
        return motions[0] if motions else None
