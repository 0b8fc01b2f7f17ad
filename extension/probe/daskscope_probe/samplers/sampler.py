"""The base class of the samplers that run on the probe's main thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple

from ..core.context import Context, Part
from ..core.nodes import Node, Nodes
from ..hooks.worker_node import WorkerNode

#: How many frames of a sampled stack are recorded.
FRAMES_SHOWN = 15


class RunningTask(NamedTuple):
    node: WorkerNode
    thread: int
    key: Any

    @property
    def still_running(self) -> bool:
        """A thread can move on to another task while it is sampled. Ask this before recording the sample."""
        return bool(self.node.running_tasks().get(self.thread) == self.key)


def running_tasks(nodes: Nodes) -> Iterator[RunningTask]:
    for node in nodes.alive():
        if isinstance(node, WorkerNode):
            for thread, key in node.running_tasks().items():
                yield RunningTask(node, thread, key)


class Sampler(Part):
    #: The time between two samples.
    seconds: ClassVar[float]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        context.timers.every(self.seconds, self.sample)

    def sample(self) -> None:
        """Record what is new. It must not block. An error is reported, and the next sample is still taken."""
        raise NotImplementedError


class WorkerTimer:
    """Frequent work that only workers need. It is on time only while the connection is hurried."""

    def __init__(self, context: Context, seconds: float, work: Callable[[list[WorkerNode]], object]) -> None:
        """`work` gets the process's workers, some of which may have closed."""
        self._context = context
        self._workers: list[WorkerNode] = []
        self._unstarted = [(seconds, partial(work, self._workers))]
        context.nodes.on_adopt.append(self._adopted)
        context.on_fork.append(self._workers.clear)

    def _adopted(self, node: Node, server: Any) -> None:
        if isinstance(node, WorkerNode):
            self._workers[:] = [*(other for other in self._workers if other.alive), node]
            if self._unstarted:
                self._context.timers.every(*self._unstarted.pop())
