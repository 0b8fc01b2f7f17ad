"""Hooks on Dask's locks and semaphores: which task has acquired each."""

from __future__ import annotations

import sys
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.origins import user_line
from ..core.recorder import guarded
from ..core.values import key_text
from .hook import Hook


def _has_lease(lock: Any) -> bool:
    """Whether the scheduler frees it once its process has stopped renewing it."""
    return hasattr(lock, "refresh_callback")


class LockHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: Called on a task's own thread, with its key, when it acquires or releases a lock.
        self.on_change: list[Callable[[Any], object]] = []
        #: The worker on which a task acquired each lock. Any thread may release it.
        self._acquired_on: weakref.WeakKeyDictionary[Any, Node] = weakref.WeakKeyDictionary()

    def install(self) -> None:
        from distributed import Lock, MultiLock, Semaphore

        for cls in (Semaphore, MultiLock) if issubclass(Lock, Semaphore) else (Semaphore, MultiLock, Lock):
            self.patches.wrap(cls, "acquire", partial(self._watch, True))
            self.patches.wrap(cls, "release", partial(self._watch, False))

    def _watch(self, acquiring: bool, original: Any) -> Any:
        def call(lock: Any, /, *args: Any, **kwargs: Any) -> Any:
            result = original(lock, *args, **kwargs)
            if not acquiring:
                self._changed(lock, False)
            # Only the scheduler knows which of its names a MultiLock got, if it asked for just some.
            elif result is True and not (kwargs.get("num_locks") or args[2:]):
                self._changed(lock, True)
            return result

        return call

    @guarded
    def _changed(self, lock: Any, acquired: bool) -> None:
        state = sys.modules["distributed.utils"].thread_state
        key = getattr(state, "key", None)
        node = self.nodes.of(getattr(state, "execution_state", {}).get("worker"))
        if node is not None and key is not None:
            self._acquired_on[lock] = node
            for callback in self.on_change:
                callback(key)
        elif acquired or (node := self._acquired_on.get(lock)) is None:
            return
        multi = hasattr(lock, "names")
        file, line = user_line()
        for name in lock.names if multi else [lock.name]:
            self.recorder.emit(
                node.id,
                "lock",
                key="" if key is None else key_text(key),
                name=str(name),
                held=acquired,  # the wire's name for "acquired"
                leases=getattr(lock, "max_leases", 1),
                instance=str(lock.id),
                multi=multi,
                expires=_has_lease(lock),
                file=file,
                line=line,
            )
        if acquired:
            self.context.connection.flush()  # the task may end the process before it releases the lock
