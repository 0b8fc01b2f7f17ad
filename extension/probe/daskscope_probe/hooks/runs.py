"""Hooks on the running of a task: on a thread, as a coroutine, or on an executor such as a process pool."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from functools import partial
from threading import get_ident, get_native_id
from time import time
from types import FrameType
from typing import Any, NamedTuple

from ..audit.auditor import Audits
from ..core.origins import is_probe
from ..core.recorder import guarded
from ..core.values import key_text
from ..schema import RUN_END, RUN_START
from .hook import Hook
from .worker_node import WorkerNode

#: Dask does not catch these, so they end the worker.
_FATAL = (SystemExit, KeyboardInterrupt)

#: The size of a result this large is sent at once, since the next task may be killed for its memory.
_LARGE_BYTES = 20_000_000

#: A task that has started: its worker, its key, and its slot in the black box.
Run = tuple[WorkerNode, str, "int | None"]


class Start(NamedTuple):
    """A run that is about to begin on this thread."""

    node: WorkerNode
    key: str
    #: The name of its step.
    step: object
    #: A task and its inputs, or in old releases a function, its arguments and its keywords.
    call: tuple[Any, ...]


#: It is guarded. It may return another guarded function, which is called after the run.
Inspector = Callable[[Start], "Callable[[], object] | None"]


def _name_in(key: Any) -> str:
    """Until 2023 a tuple key reaches a worker as its `repr`."""
    return key[2:].partition("'")[0] if type(key) is str and key.startswith("('") else ""


def task_runner() -> tuple[str, int]:
    """The name of Dask's function that runs a task on a thread, and the index of its `key` argument."""
    from distributed import worker

    name = "_run_task" if hasattr(worker, "_run_task") else "apply_function"
    return name, inspect.unwrap(getattr(worker, name)).__code__.co_varnames.index("key")


class RunHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: What looks more closely at a run on a thread, unless its step is among the `familiar`.
        self.inspectors: list[Inspector] = []
        self.familiar: set[object] = set()
        #: Guarded functions, which get the text of the error after a run on a thread has failed.
        self.on_error: list[Callable[[str], object]] = []
        self.context.on_fork.append(self.familiar.clear)

    def install(self) -> None:
        from distributed import worker
        from tornado.platform.asyncio import BaseAsyncIOLoop

        name, key_at = task_runner()
        self.patches.wrap(BaseAsyncIOLoop, "run_in_executor", partial(self._watch_pools, f"{name}_simple"))
        self.patches.wrap(worker, name, partial(self._watch_threads, key_at))
        self.patches.wrap(worker, f"{name}_async", self._watch_coroutines)

    def _watch_threads(self, key_at: int, original: Any) -> Any:
        from dask.utils import key_split

        node_of, put, text_of = self.nodes.of, self.recorder.put, self.recorder.key_text
        familiar = self.familiar

        def run_task(*args: Any) -> Any:
            afterwards = None
            try:
                node: Any = node_of(args[key_at - 1]["worker"])
                if node is not None:
                    given = args[key_at]
                    key = text_of(given)
                    step = given[0] if type(given) is tuple and given else _name_in(given) or key_split(given)
                    if step not in familiar:
                        afterwards = self._inspect(Start(node, key, step, args[: key_at - 1]))
                    now = time()
                    put((RUN_START, now, node.id, key, get_native_id()))
                    slot = node.box.enter(node.id, now, key, get_ident())
            except Exception as error:
                self.recorder.report_failure("run times", error)
                node = None
            if node is None:  # a worker that the probe has not adopted
                return original(*args)
            result = None
            try:
                result = original(*args)
                return result
            except _FATAL as error:
                self.faults.report(node, "task-error", error, key=key, fatal=True)
                raise
            finally:
                self._ended(node, key, slot, result or {})
                for finish in afterwards or ():
                    finish()
                if isinstance(result, dict) and "exception_text" in result:
                    for callback in self.on_error:
                        callback(result["exception_text"])

        return run_task

    def _inspect(self, start: Start) -> list[Callable[[], object]]:
        return [finish for inspector in self.inspectors if (finish := inspector(start))]

    def _watch_coroutines(self, original: Any) -> Any:
        async def run_task(*args: Any) -> Any:
            run = self._coroutine_started(sys._getframe(1))
            if run is None:
                return await original(*args)
            result = None
            try:
                result = await original(*args)
                return result
            except _FATAL as error:
                self.faults.report(run[0], "task-error", error, key=run[1], fatal=True)
                raise
            finally:
                self._ended(*run, result or {})

        return run_task

    def _watch_pools(self, runner: str, original: Any) -> Any:
        """What a pool runs is pickled, and may run where there is no probe, so its future is watched."""

        def run_in_executor(loop: Any, /, executor: Any, func: Any, *args: Any) -> Any:
            future = original(loop, executor, func, *args)
            if getattr(func, "__name__", None) == runner:
                self._given_to_pool(sys._getframe(1), future)
            return future

        return run_in_executor

    def _task_of(self, caller: FrameType) -> tuple[WorkerNode, str] | None:
        """The worker and the key are not among the arguments, so they are read from `Worker.execute`."""
        while is_probe(caller.f_code.co_filename) and caller.f_back:
            caller = caller.f_back
        node = self.nodes.of_kind(WorkerNode, caller.f_locals.get("self"))
        return None if node is None else (node, key_text(caller.f_locals["key"]))

    @guarded
    def _given_to_pool(self, caller: FrameType, future: Any) -> None:
        if task := self._task_of(caller):
            node, key = task
            self.recorder.put((RUN_START, time(), node.id, key, 0))
            future.add_done_callback(partial(self._pool_answered, node, key))

    @guarded
    def _pool_answered(self, node: WorkerNode, key: str, future: Any) -> None:
        # If the pool itself has failed, the scheduler tells of that.
        self._ended(node, key, None, {} if future.cancelled() or future.exception() else future.result())

    @guarded
    def _coroutine_started(self, caller: FrameType) -> Run | None:
        task = self._task_of(caller)
        if task is None:
            return None
        node, key = task
        return node, key, node.box.enter(node.id, time(), key, 0)  # 0: it has no thread of its own

    @guarded
    def _ended(self, node: WorkerNode, key: str, slot: int | None, result: dict[str, Any]) -> None:
        node.box.leave(slot)
        failed = result.get("op") != "task-finished"
        size = int(result.get("nbytes") or 0)
        self.recorder.put((RUN_END, time(), node.id, key, int(failed), size))
        if size >= _LARGE_BYTES:
            self.context.connection.flush()
        if failed:
            error = result.get("actual_exception") or result.get("actual-exception")
            if error is not None and type(error).__name__ != "Reschedule":
                self.faults.report(node, "task-error", error, key=key)
