"""The expressions that the debugger is running: what they wait for, and how to interrupt them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Literal, TypeVar

from ..core.context import Context, Part
from ..core.frames import frames_from, other_threads
from ..core.origins import module_of

T = TypeVar("T")

#: pydevd's function in which a suspended thread serves requests.
_SERVING = "_do_wait_suspend"
#: The modules whose calls block until the cluster answers.
_WAITING_MODULES = ("distributed.utils", "distributed.client")


def _raise_in(thread: int, error: type[BaseException]) -> None:
    import ctypes  # some Pythons are built without it, and the probe must load there too

    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))


class Evaluations(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        #: For each thread in whose frames an expression is being evaluated, the thread that runs it.
        self._runners: dict[int, int] = {}
        self._lock = threading.Lock()
        context.commands.add("evaluation", self.state)
        context.commands.add("interrupt", self.interrupt)
        context.on_fork.append(self._after_fork)

    def run(self, thread: int, work: Callable[[], T]) -> T:
        """Run `work` on the calling thread, on behalf of `thread`. An interrupt is raised only in here."""
        runner = threading.get_ident()
        try:
            self._runners[thread] = runner
            return work()
        finally:
            with self._lock:  # an interrupt that has been sent is raised by the end of this
                self._runners.pop(thread, None)

    def on_this_thread(self) -> bool:
        return threading.get_ident() in list(self._runners.values())

    def interrupt(self, thread: int) -> bool:
        with self._lock:
            runner = self._runners.pop(thread, None)
            if runner is not None:
                _raise_in(runner, KeyboardInterrupt)
        return runner is not None

    def state(self, thread: int) -> Literal["none", "running", "waiting"]:
        """Expanding a variable is no expression, but it reads properties, which can wait for Dask too."""
        runner = self._runners.get(thread)
        top = other_threads().get(runner or thread)
        if top is None:
            return "none"
        in_dask = False
        for frame in frames_from(top):
            if frame.f_code is Evaluations.run.__code__ or frame.f_code.co_name == _SERVING:
                if in_dask and module_of(top) == "threading":
                    return "waiting"
                break
            in_dask = in_dask or module_of(frame) in _WAITING_MODULES
        return "running" if runner else "none"

    def _after_fork(self) -> None:
        self._runners, self._lock = {}, threading.Lock()
