"""The threads that the probe shows by itself, and the requests about them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from ..core.frames import other_threads
from ..core.origins import is_user
from ..core.stacks import Stack
from .evaluations import Evaluations
from .frame_view import FrameView
from .whereabouts import tasks_by_thread

if TYPE_CHECKING:
    from ..schema import UserThreadsResult

Job = Callable[[], None]


class ThreadViews(Part):
    def __init__(self, context: Context, evaluations: Evaluations) -> None:
        super().__init__(context)
        self._evaluations = evaluations
        #: Whether this process's main thread runs the script that is being debugged.
        self.has_script = False
        #: The threads that wait in the probe, each with what gives it a job.
        self.stopped: dict[int, tuple[FrameView, Callable[[Job], object]]] = {}
        #: The threads that were running or in a call at the last Pause.
        self._running: dict[int, FrameView] = {}
        context.commands.add("user_threads", self.user_threads)
        context.commands.add("thread_request", self.request)
        context.on_fork.append(self._after_fork)

    def user_threads(self) -> list[UserThreadsResult]:
        """The script comes first. Each stack begins at the user's innermost frame, if it has one."""
        script = {threading.main_thread().ident or 0: (0, "")} if self.has_script else {}
        tops, found = other_threads(), {**script, **tasks_by_thread(self.nodes)}
        self._running = {}
        for thread in found.keys() & tops.keys():
            places = Stack(tops[thread]).places
            first = next((i for i, (frame, _) in enumerate(places) if is_user(frame.f_code.co_filename)), 0)
            self._running[thread] = FrameView(places[first:])
        return [
            {"thread": thread, "node": node, "key": key}
            for thread, (node, key) in found.items()
            if thread in self._running
        ]

    def forget_running(self) -> None:
        self._running = {}

    def request(self, thread: int, command: str, arguments: dict[str, Any]) -> Deferred:
        """The user's code can take any time, so it never runs on the probe's main thread."""
        view, run = self.stopped.get(thread) or (self._running.get(thread), self._on_new_thread)
        if view is None:
            raise LookupError("the thread has gone on")
        answer = view.answer

        def serve(reply: Reply) -> None:
            try:
                result = self._evaluations.run(thread, lambda: answer(command, arguments))
            except BaseException as error:
                reply(error=error)
            else:
                reply(result)

        return lambda reply: run(lambda: serve(reply))

    def _on_new_thread(self, job: Job) -> None:
        self.context.threads.spawn("browse", job)

    def _after_fork(self) -> None:
        self.has_script, self.stopped, self._running = False, {}, {}
