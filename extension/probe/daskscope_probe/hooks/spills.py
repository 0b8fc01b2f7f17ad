"""Hooks on a worker's disk: each result that is spilled or read back, and how long that takes."""

from __future__ import annotations

from functools import partial
from time import monotonic
from typing import Any

from ..core.recorder import guarded
from ..core.values import key_text
from .hook import Hook
from .worker_node import WorkerNode


def _disk_of(server: Any) -> Any:
    """Most releases put a cache of weak references in front of it."""
    slow = getattr(getattr(server, "data", None), "slow", None)
    return getattr(slow, "data", slow)


class SpillHooks(Hook):
    def install(self) -> None:
        from distributed.spill import Slow

        self.patches.wrap(Slow, "__setitem__", partial(self._watch, False))
        self.patches.wrap(Slow, "__getitem__", partial(self._watch, True))

    def _watch(self, read: bool, original: Any) -> Any:
        def move(disk: Any, key: Any, /, *args: Any) -> Any:
            start = monotonic()
            result = original(disk, key, *args)
            self._moved(disk, key, read, monotonic() - start)
            return result

        return move

    @guarded
    def _moved(self, disk: Any, key: Any, read: bool, seconds: float) -> None:
        for node in self.nodes.alive():
            if isinstance(node, WorkerNode) and _disk_of(node.ref()) is disk:
                size = int(getattr(disk.weight_by_key.get(key), "disk", 0))
                self.recorder.emit(
                    node.id, "spill", key=key_text(key), read=read, bytes=size, seconds=seconds
                )
