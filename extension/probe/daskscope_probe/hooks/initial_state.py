"""Reports the state that a node was already in when the probe arrived, and the history it has."""

from __future__ import annotations

from collections.abc import Iterable
from time import time
from typing import Any

from ..core import nodes
from ..core.patches import safely
from ..core.recorder import emit, key_text, put
from ..events import NAMED, REPLICA, RUN_START, TRANSITION, WORKER_TRANSITION
from . import streams
from .scheduler import SchedulerNode, topic_fields
from .worker import WorkerNode

TASKS_PER_EVENT = 2000
EVENTS_PER_TOPIC = 200


def _found(node: nodes.Node, tasks: Iterable[tuple[Any, int]], changed: dict[Any, float]) -> None:
    # A state that is older than the whole log has lasted at least as long as the log has.
    now = time()
    oldest = min(changed.values(), default=now)
    rows = [(key_text(ts.key), ts.state, now - changed.get(ts.key, oldest), at) for ts, at in tasks]
    for start in range(0, len(rows), TASKS_PER_EVENT):
        put((NAMED, now, node.id, "found", {"tasks": rows[start : start + TASKS_PER_EVENT]}))


def _scheduler(node: SchedulerNode, server: Any) -> None:
    log = list(server.transition_log)
    began = log[0][-1] if log else time()
    for ws in server.workers.values():
        node.serial(ws, began)
        node.note_worker(ws)
    for ts in server.tasks.values():
        node.declare(ts, began)
    for key, start, finish, _, stimulus, when in log:
        put((TRANSITION, when, node.id, key_text(key), start, finish, stimulus, 0))
    placed = ((ts, ts.processing_on or next(iter(ts.who_has or ()), None)) for ts in server.tasks.values())
    numbered = ((ts, node.serial(ws) if ws is not None else 0) for ts, ws in placed)
    _found(node, numbered, {entry[0]: entry[-1] for entry in log})
    for ts in server.replicated_tasks:
        for ws in ts.who_has:
            put((REPLICA, time(), node.id, key_text(ts.key), node.serial(ws), 1))
    for ts, steal in getattr(server.extensions.get("stealing"), "in_flight", {}).items():
        ends = {end: node.serial(steal[end]) for end in ("victim", "thief")}
        emit(node.id, "steal-request", key=key_text(ts.key), stimulus=steal["stimulus_id"], **ends)
    for topic, events in server.get_events().items():
        for when, message in list(events)[-EVENTS_PER_TOPIC:]:
            put((NAMED, when, node.id, "topic", topic_fields(topic, message)))
    for batched in (*server.stream_comms.values(), *server.client_comms.values()):
        streams.watch_running(batched, node)


def _worker(node: WorkerNode, server: Any) -> None:
    machine = node.machine(server)
    log = [entry for entry in machine.log if len(entry) == 7]
    for key, start, asked, finish, _, stimulus, when in log:
        put((WORKER_TRANSITION, when, node.id, key_text(key), start, finish, stimulus, asked))
    _found(node, ((ts, 0) for ts in machine.tasks.values()), {entry[0]: entry[-1] for entry in log})
    for thread, key in list(server.active_threads.items()):
        began = getattr(machine.tasks.get(key), "start_time", None) or time()
        put((RUN_START, began, node.id, key_text(key), thread % 2**31))
    streams.watch_running(server.batched_stream, node)


@safely
def report(node: nodes.Node, server: Any) -> None:
    if isinstance(node, SchedulerNode):
        _scheduler(node, server)
    elif isinstance(node, WorkerNode):
        _worker(node, server)
    emit(node.id, "attached")
