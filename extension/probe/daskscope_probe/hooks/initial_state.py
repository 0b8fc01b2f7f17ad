"""Reports the state that a node was already in when the probe attached, and the history in its logs."""

from __future__ import annotations

from collections.abc import Callable
from time import time
from typing import Any

from ..core.context import Part
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.values import key_text, key_texts
from ..schema import NAMED, REPLICA, RUN_START, TRANSITION, WORKER_TRANSITION
from .failures import FailureHooks
from .scheduler import topic_event
from .scheduler_node import SchedulerNode
from .snapshot import Snapshot, Steps, in_steps
from .streams import StreamHooks
from .worker_node import WorkerNode

EVENTS_PER_TOPIC = 200
#: A task with more inputs than this has them reported in parts, of `INPUTS_PER_EVENT` each.
WIDE_INPUTS, INPUTS_PER_EVENT = 50, 500
#: Tracing a failure takes some milliseconds, so only this many of a node's old ones are traced.
FAILURES_TRACED = 200


class SchedulerSnapshot(Snapshot):
    log_name = "transition_log"
    node: SchedulerNode

    def __init__(
        self, node: SchedulerNode, server: Any, has_room: Callable[[], bool], failures: FailureHooks
    ) -> None:
        super().__init__(node, server, has_room)
        self._failures = failures
        self._traced = 0
        self._topics = [
            (topic, list(events)[-EVENTS_PER_TOPIC:]) for topic, events in server.get_events().items()
        ]
        #: The tasks whose many inputs have yet to be reported, by key.
        self._wide: dict[Any, Any] = {}

    def rank(self, ts: Any) -> int | None:
        if ts.state == "no-worker":
            return 0 if ts.resource_restrictions or ts.worker_restrictions or ts.host_restrictions else 3
        if ts.state == "erred":
            return 1 if ts.exception_blame is ts else None
        return 2 if ts.state == "processing" else None

    def replay(self, entry: Any, is_first: bool) -> None:
        key, start, finish, _, stimulus, when = entry
        if is_first:
            self.introduce(key)
        self.recorder.put((TRANSITION, when, self.node.id, key_text(key), start, finish, stimulus, 0))

    def introduce(self, key: Any) -> None:
        if (ts := self.machine.tasks.get(key)) is not None:
            self._declare(ts)

    def _declare(self, ts: Any) -> None:
        if len(ts.dependencies) > WIDE_INPUTS:
            self._wide[ts.key] = ts
        else:
            self.node.declare(ts, self.oldest)

    def describe(self, tasks: list[Any]) -> Steps:
        node = self.node
        for ts in tasks:
            self._declare(ts)
        placed = ((ts, ts.processing_on or next(iter(ts.who_has or ()), None)) for ts in tasks)
        self.found((ts.key, ts.state, 0 if ws is None else node.serial(ws)) for ts, ws in placed)
        for ts in tasks:
            for ws in ts.who_has if len(ts.who_has or ()) > 1 else ():
                self.recorder.put((REPLICA, time(), node.id, key_text(ts.key), node.serial(ws), 1))
        for ts in tasks:
            if ts.state == "erred" and ts.exception_blame is ts and self._traced < FAILURES_TRACED:
                self._traced += 1
                self._failures.erred(node, ts)
                yield
        yield from self._declare_wide()

    def _declare_wide(self) -> Steps:
        while self._wide:
            key, ts = self._wide.popitem()
            for inputs in in_steps(list(ts.dependencies), INPUTS_PER_EVENT):
                names = key_texts(each.key for each in inputs)
                self.recorder.emit(self.node.id, "inputs", of=key_text(key), dependencies=names)
                yield
            if self.machine.tasks.get(key) is ts:
                self.node.declare(ts, self.oldest, with_inputs=False)

    def finish(self) -> Steps:
        for topic, events in self._topics:
            for when, message in events:
                self.recorder.put((NAMED, when, self.node.id, "topic", topic_event(topic, message)))
            yield
        yield from self._declare_wide()


class WorkerSnapshot(Snapshot):
    log_name = "log"
    _traced = 0

    def is_transition(self, entry: Any) -> bool:
        return len(entry) == 7

    def rank(self, ts: Any) -> int | None:
        return 0 if ts.state in ("executing", "long-running", "error", "missing", "flight") else None

    def replay(self, entry: Any, is_first: bool) -> None:
        key, start, asked, finish, _, stimulus, when = entry
        row = (WORKER_TRANSITION, when, self.node.id, key_text(key), start, finish, stimulus, asked)
        self.recorder.put(row)

    def describe(self, tasks: list[Any]) -> Steps:
        self.found((ts.key, ts.state, 0) for ts in tasks)
        for ts in tasks:
            # A worker keeps the exception of a failed task as it was raised, ready to be pickled.
            error = getattr(ts.exception, "data", None) if ts.state == "error" else None
            if isinstance(error, BaseException) and self._traced < FAILURES_TRACED:
                self._traced += 1
                self.node.faults.report(self.node, "task-error", error, key=key_text(ts.key))
                yield


class InitialState(Part):
    def __init__(self, streams: StreamHooks, failures: FailureHooks) -> None:
        super().__init__(streams.context)
        self._streams = streams
        self._failures = failures

    @guarded
    def report(self, node: Node, server: Any, has_room: Callable[[], bool]) -> None:
        """What grows with the number of tasks follows later, whenever `has_room` allows."""
        if isinstance(node, SchedulerNode):
            self._scheduler(node, server, SchedulerSnapshot(node, server, has_room, self._failures))
        elif isinstance(node, WorkerNode):
            self._worker(node, server, WorkerSnapshot(node, server, has_room))
        self.recorder.emit(node.id, "attached")

    def _scheduler(self, node: SchedulerNode, server: Any, snapshot: Snapshot) -> None:
        for ws in server.workers.values():
            node.serial(ws, snapshot.oldest)
            node.note_worker(ws)
        snapshot.start()
        for ts, steal in getattr(server.extensions.get("stealing"), "in_flight", {}).items():
            self.recorder.emit(
                node.id,
                "steal-request",
                key=key_text(ts.key),
                stimulus=steal["stimulus_id"],
                victim=node.serial(steal["victim"]),
                thief=node.serial(steal["thief"]),
            )
        for batched in (*server.stream_comms.values(), *server.client_comms.values()):
            self._streams.watch_running(batched, node)

    def _worker(self, node: WorkerNode, server: Any, snapshot: Snapshot) -> None:
        snapshot.start()
        for thread, key in node.running_tasks().items():
            began = getattr(snapshot.machine.tasks.get(key), "start_time", None) or time()
            self.recorder.put((RUN_START, began, node.id, key_text(key), thread % 2**31))
        self._streams.watch_running(server.batched_stream, node)
