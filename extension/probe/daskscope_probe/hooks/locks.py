"""Hooks on Dask's locks and semaphores: which task has acquired each."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from ..audit.auditor import Audits
from ..core.recorder import guarded
from ..core.values import key_text
from .hook import Hook


class LockHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: Called on a task's own thread, with its key, when it acquires or releases a lock.
        self.on_change: list[Callable[[Any], object]] = []

    def install(self) -> None:
        from distributed import Lock, Semaphore

        for cls in (Semaphore,) if issubclass(Lock, Semaphore) else (Semaphore, Lock):
            self.patches.wrap(cls, "acquire", partial(self._watch, True))
            self.patches.wrap(cls, "release", partial(self._watch, False))

    def _watch(self, acquiring: bool, original: Any) -> Any:
        def call(lock: Any, /, *args: Any, **kwargs: Any) -> Any:
            result = original(lock, *args, **kwargs)
            if result is True or not acquiring:
                self._changed(lock, acquiring)
            return result

        return call

    @guarded
    def _changed(self, lock: Any, acquired: bool) -> None:
        state = sys.modules["distributed.utils"].thread_state
        node = self.nodes.of(getattr(state, "execution_state", {}).get("worker"))
        if node is None or getattr(state, "key", None) is None:
            return
        for callback in self.on_change:
            callback(state.key)
        key, leases = key_text(state.key), getattr(lock, "max_leases", 1)
        # `held` is the wire's name for "acquired".
        self.recorder.emit(node.id, "lock", key=key, name=str(lock.name), held=acquired, leases=leases)
