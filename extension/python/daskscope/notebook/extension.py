"""`%load_ext daskscope`: records the kernel's clusters, and shows each cell the findings that concern it."""

from __future__ import annotations

import queue
import re
import sys
import threading
from collections.abc import Callable
from typing import Any

from daskscope_probe.boot import startup
from daskscope_probe.core.notebooks import notebook_of

from ..clients import ClientWatcher
from ..errors import DaskscopeError
from ..installation import command
from ..recording import Recording
from .cell import CellRun
from .folder import folder, new_path
from .follower import Bundle, Follower

MAGIC = "daskscope"


class Extension:
    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._watcher = ClientWatcher(lambda _: new_path(notebook_of(shell)), on_problem=self._say)
        #: That of the last recording, from the first question about it.
        self._follower: tuple[Recording, Follower] | None = None
        self._lock = threading.Lock()
        #: A cell can run others, as `%%capture` does. Only the outermost is watched.
        self._depth = 0
        self._cell: CellRun | None = None
        self._said: set[str] = set()
        self._can_judge = True
        self._events = {"pre_run_cell": self._before_cell, "post_run_cell": self._after_cell}

    def start(self) -> None:
        try:
            command()
        except DaskscopeError as error:
            self._can_judge = False
            self._say(f"Clusters are recorded into {folder()}, but cells will show no findings. {error}")
        if startup.probe is not None:
            self._say("This kernel is recorded already, by what started it. Its cells will show no findings.")
        self._watcher.start()
        for event, callback in self._events.items():
            self._shell.events.register(event, callback)
        self._shell.register_magic_function(self._last_recording, "line", MAGIC)
        # The rest of this very cell may compute. There may be none, so it does not count towards the depth.
        self._begin_cell()

    def stop(self) -> None:
        for event, callback in self._events.items():
            self._shell.events.unregister(event, callback)
        self._shell.magics_manager.magics["line"].pop(MAGIC, None)
        if self._cell is not None:
            self._cell.abandon()
        self._watcher.stop()
        with self._lock:
            self._can_judge = False
            if self._follower is not None:
                self._follower[1].close()

    def _last_recording(self, line: str) -> Recording:
        """Give this kernel's latest recording, which displays as a card."""
        from IPython.core.error import UsageError

        if line.strip():
            raise UsageError(f"%{MAGIC} takes no arguments.")
        if not self._watcher.recordings:
            raise UsageError("Nothing has been recorded yet. Make a Client first.")
        return self._watcher.recordings[-1]

    def _before_cell(self, info: object = None) -> None:
        self._depth += 1
        if self._depth == 1:
            # A cell that asks for the latest recording must not begin another.
            if not re.match(rf"\s*(\w+\s*=\s*)?%{MAGIC}\b", getattr(info, "raw_cell", "")):
                self._guard(self._watcher.refresh)
            self._begin_cell()

    def _begin_cell(self) -> None:
        if self._cell is not None:
            self._cell.abandon()
        self._cell = CellRun(self._shell, self._ask, self._guard) if self._can_judge else None

    def _after_cell(self, result: Any) -> None:
        """The kernel gives no result for a cell whose `await` it has interrupted."""
        self._depth = max(0, self._depth - 1)
        cell = self._cell
        if self._depth == 0 and cell is not None:
            self._cell = None
            error = KeyboardInterrupt() if result is None else result.error_in_exec
            self._guard(lambda: cell.end(error))

    def _ask(self, seconds: float | None, **cell: object) -> Bundle:
        follower = None
        try:
            follower = self._current_follower()
            return follower.ask("cell", seconds, **cell) if follower else {}
        except queue.Empty:
            self._say("The recording is still being read, so this cell shows no findings. Try %daskscope.")
        except DaskscopeError as error:
            if follower is None or not follower.closed:
                self._say(f"Cells will show no findings on this cluster. {error}")
        return {}

    def _current_follower(self) -> Follower | None:
        with self._lock:
            recording = self._watcher.recordings[-1] if self._watcher.recordings else None
            if not self._can_judge or recording is None or not recording.path.exists():
                return None
            if self._follower is None or self._follower[0] is not recording:
                if self._follower is not None:
                    self._follower[1].close()
                self._follower = recording, Follower(recording.path)
            return self._follower[1]

    def _guard(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self._say(f"A cell could not be watched, which is a bug in daskscope: {error!r}")

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            print(f"daskscope: {text}", file=sys.stderr)


_loaded: dict[Any, Extension] = {}


def load(shell: Any) -> None:
    unload(shell)
    extension = Extension(shell)
    extension.start()
    _loaded[shell] = extension


def unload(shell: Any) -> None:
    if shell in _loaded:
        _loaded.pop(shell).stop()
