"""Hooks on the running of a task, on a thread or as a coroutine."""

from __future__ import annotations

import sys
from collections.abc import Callable
from threading import get_ident, get_native_id
from time import time
from typing import Any

from ..audit import faults
from ..core import nodes
from ..core.patches import patches, safely
from ..core.recorder import key_text, put
from ..events import RUN_END, RUN_START

#: Dask lets these pass, and they end the worker.
_FATAL = (SystemExit, KeyboardInterrupt)


def _watch_runs(key_at: int) -> Callable[[Any], Any]:
    def make(original: Any) -> Any:
        def run_task(*args: Any) -> Any:
            try:
                node: Any = nodes.of(args[key_at - 1]["worker"])
                key, now = key_text(args[key_at]), time()
                put((RUN_START, now, node.id, key, get_native_id()))
                slot = node.box.enter(node.id, now, key, get_ident())
            except Exception:
                return original(*args)  # a worker from before the probe, or after it
            result = None
            try:
                result = original(*args)
                return result
            except _FATAL as error:
                faults.report(node, "task-error", error, key=key, fatal=True)
                raise
            finally:
                node.box.leave(slot)
                _ran(node, key, result or {})

        return run_task

    return make


def _watch_coroutines(original: Any) -> Any:
    async def run_task(*args: Any) -> Any:
        try:
            caller = sys._getframe(1).f_locals  # Worker.execute
            node: Any = nodes.of(caller["self"])
            key = key_text(caller["key"])
            slot = node.box.enter(node.id, time(), key, 0)  # it shares the loop's thread
        except Exception:
            return await original(*args)
        result = None
        try:
            result = await original(*args)
            return result
        except _FATAL as error:
            faults.report(node, "task-error", error, key=key, fatal=True)
            raise
        finally:
            node.box.leave(slot)
            _ran(node, key, result or {})

    return run_task


@safely
def _ran(node: nodes.Node, key: str, result: dict[str, Any]) -> None:
    failed = result.get("op") != "task-finished"
    put((RUN_END, time(), node.id, key, int(failed), int(result.get("nbytes") or 0)))
    if failed:
        error = result.get("actual_exception") or result.get("actual-exception")
        if error is not None and type(error).__name__ != "Reschedule":
            faults.report(node, "task-error", error, key=key)


def install() -> None:
    from distributed import worker

    name = "_run_task" if hasattr(worker, "_run_task") else "apply_function"
    key_at = getattr(worker, name).__code__.co_varnames.index("key")
    patches.wrap(worker, name, _watch_runs(key_at))
    patches.wrap(worker, f"{name}_async", _watch_coroutines)
