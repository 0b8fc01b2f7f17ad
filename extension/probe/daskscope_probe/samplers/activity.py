"""What each long task is doing, and what it waits for.

Stacks are sampled, so quick tasks cost nothing, and a task that was stuck before an attach is seen too.
"""

from __future__ import annotations

from threading import get_ident
from typing import Any

from ..core.frames import other_threads
from ..core.stacks import Stack
from ..core.values import key_text
from ..hooks.locks import LockHooks
from .sampler import FRAMES_SHOWN, Sampler, running_tasks
from .waits import wait_of

#: A task that one sample has seen. Most tasks end before the next, so its stack is not read yet.
_NEW = "new"


class ActivitySampler(Sampler):
    seconds = 0.5

    def __init__(self, locks: LockHooks) -> None:
        super().__init__(locks.context)
        #: By thread and key, the wait that was last recorded.
        self._reported: dict[tuple[int, Any], object] = {}
        locks.on_change.append(self._forget)

    def _forget(self, key: Any) -> None:
        """After a task acquires or releases a lock, its next wait is recorded even if it is the same."""
        self._reported.pop((get_ident(), key), None)

    def sample(self) -> None:
        seen: dict[tuple[int, Any], object] = {}
        reported = self._reported.copy()  # tasks' threads remove entries meanwhile
        for task in running_tasks(self.nodes):
            run = (task.thread, task.key)
            if run not in reported:
                seen[run] = _NEW
                continue
            stack = Stack(other_threads().get(task.thread))
            wait = seen[run] = wait_of(stack)
            if wait != reported[run] and task.still_running:
                frames = stack.capture(limit=FRAMES_SHOWN)
                self.recorder.emit(task.node.id, "activity", key=key_text(task.key), wait=wait, frames=frames)
        self._reported = seen
