"""Fits pydevd, the debugger inside debugpy, to a process whose threads stop one at a time."""

from __future__ import annotations

import os
import sys
import threading
from types import FrameType
from typing import Any

from ..core.origins import is_user
from .evaluations import Evaluations

#: A year. pydevd warns of a slow evaluation, with advice on settings that do not apply here.
_NEVER_SECONDS = 365 * 86400.0


def apply(evaluations: Evaluations, just_my_code: bool, stepped: set[str]) -> None:
    """Call this once, before debugpy connects. Each thread that takes a step is added to `stepped`."""
    _stop_threads_singly()
    _track_evaluations(evaluations)
    _choose_steps(just_my_code, stepped)


def _stop_threads_singly() -> None:
    """Up to debugpy 1.8.5, a breakpoint stops all threads, and only a stop of all of them is announced."""
    import pydevd
    from _pydevd_bundle.pydevd_net_command import NULL_NET_COMMAND
    from _pydevd_bundle.pydevd_net_command_factory_json import NetCommandFactoryJson as Factory

    make_message, set_suspend = Factory.make_thread_suspend_message, pydevd.PyDB.set_suspend

    def announce(factory: Any, py_db: Any, thread_id: str, frames: Any, reason: int, *rest: Any) -> Any:
        message = make_message(factory, py_db, thread_id, frames, reason, *rest)
        if message is not NULL_NET_COMMAND:
            return message
        # To describe an exception, it would wait for a lock that this thread has acquired.
        plain = pydevd.CMD_SET_BREAK if reason in factory._EXCEPTION_REASONS else reason
        thread = threading.current_thread()
        return factory.make_thread_suspend_single_notification(py_db, thread_id, thread, plain)

    def suspend_one(py_db: Any, *args: Any, suspend_other_threads: bool = False, **kwargs: Any) -> None:
        set_suspend(py_db, *args, **kwargs)

    Factory.make_thread_suspend_message = announce
    pydevd.PyDB.set_suspend = suspend_one
    # It would answer Continue only when it announces that all threads run.
    pydevd.ThreadsSuspendedSingleNotification.add_on_resumed_callback = lambda _, answer: answer()


def _track_evaluations(evaluations: Evaluations) -> None:
    from _pydevd_bundle import pydevd_constants, pydevd_vars

    evaluate = pydevd_vars.evaluate_expression

    def tracked(*args: Any, **kwargs: Any) -> Any:
        return evaluations.run(threading.get_ident(), lambda: evaluate(*args, **kwargs))

    pydevd_vars.evaluate_expression = tracked
    pydevd_constants.PYDEVD_WARN_EVALUATION_TIMEOUT = _NEVER_SECONDS


def _choose_steps(just_my_code: bool, stepped: set[str]) -> None:
    """debugpy's own `justMyCode` would also hide Dask's frames and refuse breakpoints there.

    So that stays off, and only a step that begins in the user's code is kept to it.
    """
    import pydevd
    from _pydevd_bundle import pydevd_comm_constants as commands
    from _pydevd_bundle.pydevd_api import PyDevdAPI
    from _pydevd_bundle.pydevd_filtering import FilesFiltering

    in_my_code = {
        commands.CMD_STEP_INTO: commands.CMD_STEP_INTO_MY_CODE,
        commands.CMD_STEP_OVER: commands.CMD_STEP_OVER_MY_CODE,
        commands.CMD_STEP_RETURN: commands.CMD_STEP_RETURN_MY_CODE,
    }
    request_step = PyDevdAPI.request_step

    def step(api: Any, py_db: Any, thread_id: str, command: int) -> None:
        top = next(iter(py_db.suspended_frames_manager.get_frames_list(thread_id) or ()), None)
        if just_my_code and top is not None and is_user(top.f_code.co_filename):
            command = in_my_code.get(command, command)
        stepped.add(thread_id)
        request_step(api, py_db, thread_id, command)

    PyDevdAPI.request_step = step
    # Its note that a frame was skipped would be about the probe's own.
    pydevd.PyDB.notify_skipped_step_in_because_of_filters = lambda *_: None
    FilesFiltering.in_project_roots = lambda _, file: is_user(file)


def forget_parent() -> None:
    """A forked child has its parent's debugger, but not that one's threads, so a stop would never end."""
    import pydevd
    from _pydevd_bundle import pydevd_constants

    pydevd_constants.after_fork()  # renews its locks, which another thread may have acquired
    py_db = pydevd.get_global_debugger()
    if py_db is None:
        return
    py_db.disable_tracing()
    threading.settrace(None)  # type: ignore[arg-type, unused-ignore]
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        frame.f_trace, frame = None, frame.f_back
    if monitoring := _monitoring():
        monitoring.stop_monitoring(all_threads=True)
        getattr(monitoring, "reset_thread_local_info", int)()
    # Closing the socket in the usual way would shut it down for the parent too.
    descriptor = py_db.writer.sock.detach() if py_db.writer else -1
    if descriptor >= 0:
        os.close(descriptor)
    pydevd.settrace_forked(setup_tracing=False)
    pydevd.SetupHolder.setup = None
    # A nanny forks from a daemon thread, and pydevd quits in a process that has no other kind.
    pydevd.PyDB.has_user_threads_alive = lambda _: threading.main_thread().is_alive()
    _outdate_caches(pydevd, getattr(py_db, "mtime", 0))


def _outdate_caches(pydevd: Any, version: int) -> None:
    """What pydevd knows of each function counts as fresh while a counter is the same, which starts at 0."""
    make = pydevd.PyDB.__init__

    def make_next(py_db: Any, *args: Any, **kwargs: Any) -> None:
        make(py_db, *args, **kwargs)
        py_db.mtime = version + 1

    pydevd.PyDB.__init__ = make_next


def _monitoring() -> Any:
    """pydevd's use of `sys.monitoring`, from Python 3.12."""
    pydevd = sys.modules["pydevd"]
    return pydevd.pydevd_sys_monitoring if getattr(pydevd, "PYDEVD_USE_SYS_MONITORING", False) else None


def watch_lines() -> None:
    """For a step that no breakpoint came before. `sys.monitoring` has then been asked for no events."""
    if monitoring := _monitoring():
        monitoring.update_monitor_events(suspend_requested=True)
        monitoring.restart_events()
