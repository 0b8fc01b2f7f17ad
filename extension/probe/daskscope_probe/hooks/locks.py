"""Hooks on Dask's locks and semaphores: which task has acquired each."""

from __future__ import annotations

import sys
import weakref
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.origins import user_line
from ..core.recorder import guarded
from ..core.stacks import Stack
from ..core.values import key_text
from .hook import Hook

#: The line that made a lock is recorded for this many names.
NAMES_KEPT = 1000


def _names_of(lock: Any) -> list[Any]:
    return list(lock.names) if hasattr(lock, "names") else [lock.name]


def _is_unpickling() -> bool:
    return any(frame.f_code.co_name in ("__setstate__", "loads") for frame in Stack(sys._getframe()).frames)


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
        self._named: set[str] = set()

    def install(self) -> None:
        from distributed import Lock, MultiLock, Semaphore

        for cls in (Semaphore, MultiLock) if issubclass(Lock, Semaphore) else (Semaphore, MultiLock, Lock):
            self.patches.observe(cls, "__init__", after=self._made)
            self.patches.wrap(cls, "acquire", partial(self._watch, True))
            self.patches.wrap(cls, "release", partial(self._watch, False))

    def _made(self, lock: Any, *args: Any, **kwargs: Any) -> None:
        """Unpickling a lock makes it again, which is not the user's doing."""
        (file, line), nodes = user_line(), self.nodes.alive()
        if not (file and nodes and hasattr(lock, "id")) or _is_unpickling():
            return
        for name in map(str, _names_of(lock)):
            if name not in self._named and len(self._named) < NAMES_KEPT:
                self._named.add(name)
                self.recorder.emit(nodes[-1].id, "lock-made", name=name, file=file, line=line)

    def _watch(self, acquiring: bool, original: Any) -> Any:
        def call(lock: Any, /, *args: Any, **kwargs: Any) -> Any:
            start = monotonic()
            result = original(lock, *args, **kwargs)
            if not acquiring:
                self._changed(lock, False)
            # Only the scheduler knows which of its names a MultiLock got, if it asked for just some.
            elif result is True and not (kwargs.get("num_locks") or args[2:]):
                self._changed(lock, True, monotonic() - start)
            return result

        return call

    @guarded
    def _changed(self, lock: Any, acquired: bool, waited: float = 0) -> None:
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
        for index, name in enumerate(_names_of(lock)):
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
                waited=0 if index else round(waited, 6),
            )
        if acquired:
            self.context.connection.flush()  # the task may end the process before it releases the lock
