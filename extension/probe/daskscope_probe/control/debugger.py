"""Loads debugpy when it is first needed, and suspends threads in it.

debugpy connects out to the adapter and proves that it knows the run's token. Nothing listens here.
"""

from __future__ import annotations

import importlib.util
import os
import sys
import threading
import traceback
from types import FrameType, TracebackType
from typing import Any

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from ..core.origins import is_probe, is_user


class Debugger(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._loading = threading.Lock()
        self._loaded = False
        context.commands.add("load_debugpy", self.load)

    def load(self, port: int, token: str, folder: str = "") -> Deferred:
        """Answers whether debugpy is installed. `folder` contains the extension's own copy, if any."""

        def load(reply: Reply) -> None:
            try:
                with self._loading:
                    self._loaded = self._loaded or _connect(port, token, folder)
            except Exception as error:
                reply(error=error)
            else:
                reply(self._loaded)

        return lambda reply: self.context.connection.run_importing("debugpy", lambda: load(reply))


def _connect(port: int, token: str, folder: str) -> bool:
    importlib.invalidate_caches()
    if importlib.util.find_spec("debugpy") is None:
        if not os.path.isdir(os.path.join(folder, "debugpy")):
            return False
        sys.path.append(folder)
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    import debugpy

    debugpy.configure(subProcess=False)  # each process has a probe of its own
    debugpy.connect(("127.0.0.1", port), access_token=token)
    return True


def _in_users_code(tb: TracebackType) -> TracebackType:
    """The traceback without the library calls under the user's last frame, if it has one."""
    entries = list(traceback.walk_tb(tb))
    own = [i for i, (f, _) in enumerate(entries) if is_user(f.f_code.co_filename)]
    cut: Any = None
    for frame, line in reversed(entries[: own[-1] + 1] if own else entries):
        cut = TracebackType(cut, frame, frame.f_lasti, line)
    return cut  # type: ignore[no-any-return]


def suspend(frame: FrameType, error: BaseException | None) -> None:
    """Show `frame`, or where `error` was raised, and return when the user goes on."""
    import pydevd

    py_db, thread = pydevd.get_global_debugger(), threading.current_thread()
    if py_db is None:
        raise RuntimeError("debugpy is not connected, so the thread went on")
    py_db.notify_thread_created(pydevd.get_current_thread_id(thread), thread)
    info = pydevd.set_additional_thread_info(thread)
    info.is_tracing += 1
    try:
        if error is not None and error.__traceback__ is not None:
            tb = error.__traceback__
            if tb.tb_frame.f_code.co_name in ("_run_task_simple", "apply_function_simple"):
                tb = _in_users_code(tb)
            shown = [f for f, _ in traceback.walk_tb(tb) if not is_probe(f.f_code.co_filename)]
            frame = shown[-1] if shown else frame
            py_db.do_stop_on_unhandled_exception(thread, frame, None, (type(error), error, tb))
        else:
            py_db.set_suspend(thread, pydevd.CMD_SET_BREAK)
            py_db.do_wait_suspend(thread, frame, "line", None)
    finally:
        info.is_tracing -= 1
    py_db.enable_tracing()  # so that a step can end in this thread
