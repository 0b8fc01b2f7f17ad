"""Reports the state that a node was already in when the probe attached, and the history in its logs."""

from __future__ import annotations

from collections.abc import Iterable
from time import time
from typing import Any

from ..core.context import Part
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.values import key_text
from ..schema import NAMED, REPLICA, RUN_START, TRANSITION, WORKER_TRANSITION
from .scheduler import topic_event
from .scheduler_node import SchedulerNode
from .streams import StreamHooks
from .worker_node import WorkerNode

TASKS_PER_EVENT = 2000
EVENTS_PER_TOPIC = 200


class InitialState(Part):
    def __init__(self, streams: StreamHooks) -> None:
        super().__init__(streams.context)
        self._streams = streams

    @guarded
    def report(self, node: Node, server: Any) -> None:
        if isinstance(node, SchedulerNode):
            self._scheduler_tasks(node, server)
            self._scheduler_messages(node, server)
        elif isinstance(node, WorkerNode):
            self._worker(node, server)
        self.recorder.emit(node.id, "attached")

    def _states(self, node: Node, tasks: Iterable[tuple[Any, int]], log: list[Any]) -> None:
        """Record each task's state, how long it has lasted, and the number of the task's worker."""
        now, changed = time(), {entry[0]: entry[-1] for entry in log}
        # A task that is not in the log has been in its state for at least as long as the log reaches back.
        oldest = min(changed.values(), default=now)
        rows = [(key_text(ts.key), ts.state, now - changed.get(ts.key, oldest), at) for ts, at in tasks]
        for start in range(0, len(rows), TASKS_PER_EVENT):
            self.recorder.put(
                (NAMED, now, node.id, "found", {"tasks": rows[start : start + TASKS_PER_EVENT]})
            )

    def _scheduler_tasks(self, node: SchedulerNode, server: Any) -> None:
        put, log = self.recorder.put, list(server.transition_log)
        began = log[0][-1] if log else time()
        for ws in server.workers.values():
            node.serial(ws, began)
            node.note_worker(ws)
        for ts in server.tasks.values():
            node.declare(ts, began)
        for key, start, finish, _, stimulus, when in log:
            put((TRANSITION, when, node.id, key_text(key), start, finish, stimulus, 0))
        placed = (
            (ts, ts.processing_on or next(iter(ts.who_has or ()), None)) for ts in server.tasks.values()
        )
        self._states(node, ((ts, 0 if ws is None else node.serial(ws)) for ts, ws in placed), log)
        for ts in server.replicated_tasks:
            for ws in ts.who_has:
                put((REPLICA, time(), node.id, key_text(ts.key), node.serial(ws), 1))

    def _scheduler_messages(self, node: SchedulerNode, server: Any) -> None:
        for ts, steal in getattr(server.extensions.get("stealing"), "in_flight", {}).items():
            self.recorder.emit(
                node.id,
                "steal-request",
                key=key_text(ts.key),
                stimulus=steal["stimulus_id"],
                victim=node.serial(steal["victim"]),
                thief=node.serial(steal["thief"]),
            )
        for topic, events in server.get_events().items():
            for when, message in list(events)[-EVENTS_PER_TOPIC:]:
                self.recorder.put((NAMED, when, node.id, "topic", topic_event(topic, message)))
        for batched in (*server.stream_comms.values(), *server.client_comms.values()):
            self._streams.watch_running(batched, node)

    def _worker(self, node: WorkerNode, server: Any) -> None:
        put, machine = self.recorder.put, node.machine(server)
        log = [entry for entry in machine.log if len(entry) == 7]
        for key, start, asked, finish, _, stimulus, when in log:
            put((WORKER_TRANSITION, when, node.id, key_text(key), start, finish, stimulus, asked))
        self._states(node, ((ts, 0) for ts in machine.tasks.values()), log)
        for thread, key in node.running_tasks().items():
            began = getattr(machine.tasks.get(key), "start_time", None) or time()
            put((RUN_START, began, node.id, key_text(key), thread % 2**31))
        self._streams.watch_running(server.batched_stream, node)
