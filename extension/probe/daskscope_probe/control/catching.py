"""Steps that the probe itself begins or ends in debugpy."""

from __future__ import annotations

import inspect
import threading
from typing import Any

from ..core.context import Context, Part
from ..core.frames import other_threads
from .debugger import Debugger
from .pydevd_changes import watch_lines

_NO_STEP = -1


def _set_step(info: Any, command: int) -> None:
    info.pydev_original_step_cmd = info.pydev_step_cmd = command
    info.pydev_step_stop = None
    if hasattr(info, "update_stepping_info"):
        info.update_stepping_info()


class Catcher(Part):
    def __init__(self, context: Context, debugger: Debugger) -> None:
        super().__init__(context)
        self._debugger = debugger
        context.commands.add("catch_thread", self.catch)

    def catch(self, thread: int, wanted: bool) -> bool:
        """Suspend a running thread at its next line of the user's code, or no longer.

        debugpy's own Pause would suspend it anywhere, perhaps with one of Dask's locks acquired.
        Returns whether the thread is suspended already.
        """
        found = next((each for each in threading.enumerate() if each.ident == thread), None)
        frame = other_threads().get(thread)
        if found is None or frame is None or not self._debugger.connected:
            return False
        import pydevd

        info = pydevd.set_additional_thread_info(found)
        if info.pydev_state == pydevd.STATE_SUSPEND:
            return True
        _set_step(info, pydevd.CMD_STEP_INTO_MY_CODE if wanted else _NO_STEP)
        if wanted:
            trace = pydevd.get_global_debugger().set_trace_for_frame_and_parents
            trace(*([thread, frame] if "thread_ident" in inspect.signature(trace).parameters else [frame]))
            watch_lines()
        return False

    def task_ended(self) -> None:
        """A step through the user's code ends with its task. It would otherwise land in the next one."""
        if not self._debugger.connected:
            return
        import pydevd

        thread = threading.current_thread()
        info, name = pydevd.set_additional_thread_info(thread), pydevd.get_current_thread_id(thread)
        own = (pydevd.CMD_STEP_INTO_MY_CODE, pydevd.CMD_STEP_OVER_MY_CODE, pydevd.CMD_STEP_RETURN_MY_CODE)
        was_stepping = info.pydev_step_cmd in own
        if was_stepping:
            _set_step(info, _NO_STEP)
        # debugpy itself drops a Step Out that has none of the user's frames to return to.
        if was_stepping or (name in self._debugger.stepped and info.pydev_step_cmd == _NO_STEP):
            self._debugger.stepped.discard(name)
            self.recorder.tell("step-ended", thread=threading.get_ident())
            self.context.connection.flush()
