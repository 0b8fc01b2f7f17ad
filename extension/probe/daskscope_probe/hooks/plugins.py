"""The exceptions of plugins and preloads that Dask catches and only logs, some of them at level INFO."""

from __future__ import annotations

import logging
import sys
import traceback
from collections import Counter
from types import FrameType
from typing import Any

from ..audit.auditor import Audits
from ..core.origins import module_of
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from .hook import Hook

_LOGGERS = ("scheduler", "broker", "worker", "worker.state_machine", "nanny", "preloading")


def _plugin_and_method(frames: list[FrameType]) -> tuple[Any, str] | None:
    """`frames` are those of a traceback, outermost first."""
    from distributed.diagnostics.plugin import NannyPlugin, SchedulerPlugin, WorkerPlugin

    catcher = frames[0].f_locals
    # An async method that ran as a task of its own is the first frame. Any other is the second.
    for frame in frames[:2]:
        if isinstance(frame.f_locals.get("self"), (SchedulerPlugin, WorkerPlugin, NannyPlugin)):
            return frame.f_locals["self"], frame.f_code.co_name
    # A method that does not take Dask's arguments has no frame.
    plugin = catcher.get("plugin", catcher.get("preload"))
    if plugin is None:
        return None
    caller = frames[0].f_code.co_name.lstrip("_")
    methods = {"plugin_add": "setup", "start": "setup", "plugin_remove": "teardown", "publish": "log_event"}
    return plugin, str(catcher.get("method_name", methods.get(caller, caller)))


def _is_passed_on(catcher: FrameType) -> bool:
    """Whether the error goes on to whoever registered or removed the plugin."""
    if catcher.f_code.co_name not in ("plugin_add", "plugin_remove"):
        return False
    callers = {frame.f_code.co_name for frame, _ in traceback.walk_stack(catcher)}
    return catcher.f_locals.get("catch_errors") is False or bool(callers & {"handle_comm", "_handle_comm"})


class PluginHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._counts: Counter[tuple[object, ...]] = Counter()

    def install(self) -> None:
        # A record below the logger's level is never made, so the logger's own methods are wrapped.
        for name in _LOGGERS:
            for method in ("info", "error"):
                self.patches.wrap(logging.getLogger(f"distributed.{name}"), method, self._watch)

    def _watch(self, original: Any) -> Any:
        def log(msg: object, *args: Any, stacklevel: int = 1, **kwargs: Any) -> None:
            if kwargs.get("exc_info"):
                self._logged(msg, kwargs["exc_info"])
            original(msg, *args, stacklevel=stacklevel + 1, **kwargs)

        return log

    @guarded
    def _logged(self, msg: object, exc_info: object) -> None:
        error = exc_info if isinstance(exc_info, BaseException) else sys.exc_info()[1]
        about_plugin = isinstance(msg, str) and any(word in msg.lower() for word in ("plugin", "preload"))
        if error is None or not (about_plugin or msg is error):
            return
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        found = _plugin_and_method(frames) if frames else None
        if found is None or _is_passed_on(frames[0]):
            return
        plugin, method = found
        preload = module_of(frames[0]) == "distributed.preloading"
        # A preload that is given as text has that text for its name.
        name = getattr(plugin.module, "__name__", "") if preload else type(plugin).__name__
        node = self.nodes.on_stack(sys._getframe()) or self.nodes.process()
        kind = (node.id, name, method, type(error))
        times = self._counts[kind] = self._counts[kind] + 1
        if times & (times - 1) == 0:  # only at powers of two, since it may raise on every transition
            stack = Stack(error)
            self.recorder.emit(
                node.id,
                "plugin-error",
                name=name,
                method=method,
                preload=preload,
                builtIn=not preload and type(plugin).__module__.startswith("distributed."),
                error=describe_error(error),
                frames=stack.capture(limit=len(stack.unwound)),
                times=times,
            )
