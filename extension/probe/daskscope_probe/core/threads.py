"""The probe's own threads."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from time import monotonic

from .recorder import Recorder


def start_hidden(name: str, work: Callable[[], object]) -> threading.Thread:
    """Start a thread that a debugger neither traces nor lists."""
    thread = threading.Thread(target=work, name=f"daskscope-{name}", daemon=True)
    thread.pydev_do_not_trace = thread.is_pydev_daemon_thread = True  # type: ignore[attr-defined]
    thread.start()
    return thread


class Bell:
    """Cuts one thread's sleep short. Waiting on a `threading.Event` costs several times as much."""

    def __init__(self) -> None:
        self._silent = threading.Lock()
        self._silent.acquire()

    def ring(self) -> None:
        with contextlib.suppress(RuntimeError):  # it has rung already
            self._silent.release()

    def wait(self, seconds: float) -> bool:
        """Returns whether it has rung since the last wait."""
        return self._silent.acquire(True, seconds)


class Threads:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._started: list[threading.Thread] = []
        #: Set at exit: destructors can still reach a hook, and starting a thread then never returns.
        self.closed = False

    def spawn(self, name: str, work: Callable[[], object]) -> threading.Thread | None:
        """An error in `work` is reported."""
        if self.closed:
            return None
        thread = start_hidden(name, self._recorder.guard(work))
        self._started = [*(other for other in self._started if other.is_alive()), thread]
        return thread

    def run_briefly(self, name: str, work: Callable[[], object], seconds: float) -> None:
        """Wait for `work` at most `seconds`. After that it goes on by itself."""
        if thread := self.spawn(name, work):
            thread.join(seconds)

    def join(self, seconds: float) -> None:
        deadline = monotonic() + seconds
        for thread in self._started:
            if thread is not threading.current_thread():
                thread.join(max(deadline - monotonic(), 0))
