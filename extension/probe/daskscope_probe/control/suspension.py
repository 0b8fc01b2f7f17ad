"""Hands the calling thread to debugpy."""

from __future__ import annotations

import threading
import traceback
from types import FrameType, TracebackType
from typing import Any

from ..core.origins import is_probe, is_user
from .pydevd_changes import watch_lines

#: Dask's functions that call a task and catch its error, in new and old releases.
_TASK_CALLERS = ("_run_task_simple", "apply_function_simple")


def in_users_code(tb: TracebackType) -> TracebackType:
    """The traceback without the library calls under the user's last frame, if it has one."""
    entries = list(traceback.walk_tb(tb))
    own = [i for i, (f, _) in enumerate(entries) if is_user(f.f_code.co_filename)]
    cut: Any = None
    for frame, line in reversed(entries[: own[-1] + 1] if own else entries):
        cut = TracebackType(cut, frame, frame.f_lasti, line)
    return cut  # type: ignore[no-any-return]


def suspend(frame: FrameType, error: BaseException | None, uncaught: bool) -> None:
    """Show `frame`, or where `error` was raised, and return when the user goes on."""
    import pydevd

    py_db, thread = pydevd.get_global_debugger(), threading.current_thread()
    if py_db is None:
        raise RuntimeError("debugpy is not connected, so the thread went on")
    py_db.notify_thread_created(pydevd.get_current_thread_id(thread), thread)
    info = pydevd.set_additional_thread_info(thread)
    # Traced, this thread would be suspended at its next line, which is ours. From Python 3.12 debugpy
    # ignores `is_tracing`, and disables tracing only in a thread for which it has been enabled.
    py_db.enable_tracing()
    py_db.disable_tracing()
    info.is_tracing += 1
    try:
        if error is not None and error.__traceback__ is not None:
            tb = error.__traceback__
            if uncaught or tb.tb_frame.f_code.co_name in _TASK_CALLERS:
                tb = in_users_code(tb)
            shown = [f for f, _ in traceback.walk_tb(tb) if not is_probe(f.f_code.co_filename)]
            frame = shown[-1] if shown else frame
            py_db.do_stop_on_unhandled_exception(thread, frame, None, (type(error), error, tb))
        else:
            py_db.set_suspend(thread, pydevd.CMD_SET_BREAK)
            py_db.do_wait_suspend(thread, frame, "line", None)
    finally:
        info.is_tracing -= 1
        py_db.enable_tracing()  # so that a step can end in this thread
        watch_lines()
