"""Hooks on the scheduler: transitions, tasks, replicas, worker incarnations and event topics."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from time import time
from typing import Any

from ..audit import faults, identity
from ..audit.auditor import Audited
from ..control import stops
from ..core import frames, nodes
from ..core.patches import Tap, notice, patches, safely, tap, untap
from ..core.recorder import emit, key_text, key_texts, plain, put
from ..events import HEARTBEAT, MEMORY, NAMED, REPLICA, TASK, TRANSITION

#: Fields of Dask's events that repeat its logs, where old releases keep results.
_BULKY = ("story", "transition_log", "exception", "exception_text", "traceback", "traceback_text")


def restrictions(ts: Any) -> str:
    found = {
        "workers": sorted(map(str, ts.worker_restrictions or ())),
        "hosts": sorted(map(str, ts.host_restrictions or ())),
        "resources": dict(ts.resource_restrictions or {}),
        "loose": bool(ts.loose_restrictions),
    }
    return json.dumps(found, default=float)


class SchedulerNode(Audited):
    role = "scheduler"

    def __init__(self, server: Any) -> None:
        super().__init__(server)
        #: By `id`: a WorkerState takes no weak reference, and old ones compare equal by address.
        self.incarnations: dict[int, tuple[int, Any]] = {}
        self.serials = 0
        self.last_seen: dict[int, float] = {}
        self.resources: dict[int, dict[str, float]] = {}

    def describe(self, server: Any) -> dict[str, Any]:
        return {"address": nodes.listen_address(server)}

    def serial(self, ws: Any, since: float = 0) -> int:
        """The number of one WorkerState object, which is announced when first seen."""
        known = self.incarnations.get(id(ws))
        if known is not None:
            return known[0]
        self.serials += 1
        self.incarnations[id(ws)] = (self.serials, ws)
        about = {
            "worker": self.serials,
            "address": ws.address,
            "name": str(ws.name),
            "serverId": str(getattr(ws, "server_id", "")),
            "pid": ws.pid,
            "threads": ws.nthreads,
            "memoryLimit": ws.memory_limit or 0,
            "nanny": ws.nanny or "",
            "status": ws.status.name,
            "registered": self.ref().workers.get(ws.address) is ws,
        }
        put((NAMED, since or time(), self.id, "worker-joined", about))
        return self.serials

    def declare(self, ts: Any, when: float) -> None:
        restricted = ts.worker_restrictions or ts.host_restrictions or ts.resource_restrictions
        inputs = key_texts([dep.key for dep in ts.dependencies]) if ts.dependencies else ()
        limits = restrictions(ts) if restricted else ""
        put((TASK, when, self.id, key_text(ts.key), ts.prefix.name, inputs, limits))

    def hook(self, server: Any) -> None:
        self.tap_transitions(server)
        self.undo.append(lambda server: untap(server, "transition_log"))

    def tap_transitions(self, server: Any) -> None:
        node, tasks, serial, declare, armed = (
            self.id,
            server.tasks,
            self.serial,
            self.declare,
            stops.armed,
        )

        def make_append(keep: Callable[[Any], None]) -> Callable[[Any], None]:
            def append(entry: Any) -> None:
                keep(entry)
                try:
                    key, start, finish, _, stimulus, when = entry
                    worker = 0
                    if start == "released" and finish != "forgotten":
                        declare(tasks[key], when)
                    if finish == "processing":
                        worker = serial(tasks[key].processing_on)
                    elif finish == "memory":
                        for ws in tasks[key].who_has or ():
                            worker = serial(ws)
                    row = (TRANSITION, when, node, key_text(key), start, finish, stimulus, worker)
                    put(row)
                    if armed:
                        stops.offer_transition(row, "transition", start, finish)
                except Exception as error:
                    notice("scheduler transitions", error)

            return append

        tap(server, "transition_log", make_append)

    def note_worker(self, ws: Any) -> None:
        worker = self.serial(ws)
        if (ws.resources or {}) != self.resources.get(worker, {}):
            self.resources[worker] = {str(name): float(n) for name, n in ws.resources.items()}
            emit(self.id, "worker-resources", worker=worker, resources=self.resources[worker])

    def pulse(self, server: Any) -> None:
        for ws in server.workers.values():
            self.note_worker(ws)
            worker = self.serial(ws)
            if ws.last_seen != self.last_seen.get(worker):
                self.last_seen[worker] = ws.last_seen
                put((HEARTBEAT, min(ws.last_seen, time()), self.id, worker))
        self._drop_unreachable_incarnations()
        put((MEMORY, time(), self.id, server.monitor.proc.memory_info().rss, 0, 0))
        super().pulse(server)

    def _drop_unreachable_incarnations(self) -> None:
        for address, entry in list(self.incarnations.items()):
            if sys.getrefcount(entry[1]) <= 2:  # the entry's, and the argument's
                del self.incarnations[address]
                self.last_seen.pop(entry[0], None)
                self.resources.pop(entry[0], None)

    def set_status(self, status: str) -> None:
        super().set_status(status)
        if status == "closed":
            self.incarnations.clear()

    def machine(self, server: Any) -> Any:
        return server

    def walk(self, server: Any, found: identity.Found) -> identity.Walk:
        return identity.walk_scheduler(server, found, self.serial)


def node_of(server: Any) -> SchedulerNode | None:
    node = nodes.of(server)
    return node if isinstance(node, SchedulerNode) else None


def _watch_failures(original: Any) -> Any:
    def transition(self: Any, key: Any, finish: Any, *args: Any, **kwargs: Any) -> Any:
        if type(getattr(self, "transition_log", None)) is not Tap and (node := node_of(self)):
            safely(node.tap_transitions)(self)  # somebody replaced the log
        try:
            return original(self, key, finish, *args, **kwargs)
        except Exception as error:
            if sys._getframe(1).f_code is not original.__code__:
                _failed(self, error, key, finish, args[0] if args else kwargs.get("stimulus_id"))
            raise

    return transition


@safely
def _failed(server: Any, error: Exception, key: Any, finish: Any, stimulus: Any) -> None:
    if node := node_of(server):
        frame = frames.of_traceback(error.__traceback__, callers=False)[-1][0]
        start = frame.f_locals.get("start", "")
        fields = {"key": key_text(key), "from": start, "to": str(finish)}
        faults.report(node, "invalid-transition", error, stimulus=str(stimulus or ""), **fields)


def _watch_replicas(held: int) -> Callable[[Any], Any]:
    def make(original: Any) -> Any:
        def changed(self: Any, ts: Any, ws: Any) -> Any:
            result = original(self, ts, ws)
            if ts.state == "memory":  # a task's first replica comes with its transition
                _replica(self, ts, ws, held)
            return result

        return changed

    return make


@safely
def _replica(server: Any, ts: Any, ws: Any, held: int) -> None:
    if node := node_of(server):
        put((REPLICA, time(), node.id, key_text(ts.key), node.serial(ws), held))


def _scattering(server: Any, *args: Any, who_has: Any = (), **kwargs: Any) -> None:
    if node := node_of(server):
        emit(node.id, "scatter", keys=key_texts(who_has))


def _heard_from(server: Any, *args: Any, address: str = "", **kwargs: Any) -> None:
    # `add_worker` calls this just after it makes the WorkerState, before it schedules anything.
    ws = server.workers.get(address)
    if ws is not None and (node := node_of(server)):
        node.note_worker(ws)


def _removing(server: Any, *args: Any, **kwargs: Any) -> None:
    node = node_of(server)
    address = kwargs["address"] if "address" in kwargs else args[0]
    if node and node.alive and (ws := server.workers.get(server.coerce_address(address))):
        row = emit(
            node.id,
            "worker-left",
            worker=node.serial(ws),
            stimulus=str(kwargs.get("stimulus_id") or (args[1] if len(args) > 1 else "")),
            expected=bool(kwargs.get("expected") or kwargs.get("safe")),
        )
        if "worker-left" in stops.armed:
            stops.offer(row)


def _published(server: Any, topic: Any = None, msg: Any = None, **kwargs: Any) -> None:
    node = node_of(server)
    topic = kwargs.get("name", topic)
    if node is None or topic == "stealing":  # steals are recorded in full elsewhere
        return
    if isinstance(msg, dict):
        ws = server.workers.get(topic) if isinstance(topic, str) else None
        if ws is not None and msg.get("action") == "worker-status-change":
            emit(node.id, "worker-status", worker=node.serial(ws), status=ws.status.name)
    emit(node.id, "topic", **topic_fields(topic, msg))


def topic_fields(topic: Any, msg: Any) -> dict[str, Any]:
    if isinstance(msg, dict):
        msg = {name: value for name, value in msg.items() if name not in _BULKY}
    return {"topics": [topic] if isinstance(topic, str) else list(map(str, topic)), "message": plain(msg)}


def _cleared(server: Any) -> None:
    if node := node_of(server):
        emit(node.id, "cleared")


def _restricted(server: Any, *args: Any, worker: Any = (), **kwargs: Any) -> None:
    if node := node_of(server):
        for key in worker or (args[0] if args else ()):
            node.declare(server.tasks[key], time())


def _closing(server: Any, *args: Any, **kwargs: Any) -> None:
    if (node := node_of(server)) and node.alive:
        emit(node.id, "closing", reason=str(kwargs.get("reason") or "scheduler-close"))


def _cluster_closing(cluster: Any, *args: Any, **kwargs: Any) -> None:
    # A cluster closes its workers while its scheduler still runs, which would look like losses.
    _closing(cluster.scheduler, reason="cluster-close")


def install() -> None:
    from distributed import SpecCluster
    from distributed.scheduler import Scheduler, SchedulerState

    nodes.kinds[Scheduler] = SchedulerNode
    patches.wrap(SchedulerState, "_transition", _watch_failures)
    patches.wrap(SchedulerState, "add_replica", _watch_replicas(1))
    patches.wrap(SchedulerState, "remove_replica", _watch_replicas(0))
    patches.observe(Scheduler, "update_data", before=_scattering)
    patches.observe(Scheduler, "heartbeat_worker", after=_heard_from)
    patches.observe(Scheduler, "remove_worker", before=_removing)
    patches.observe(Scheduler, "log_event", before=_published)
    patches.observe(Scheduler, "set_restrictions", after=_restricted)
    patches.observe(SpecCluster, "_close", before=_cluster_closing)
    patches.observe(Scheduler, "close", before=_closing)
    clear = "clear_task_state" if hasattr(Scheduler, "clear_task_state") else "_clear_task_state"
    patches.observe(Scheduler, clear, after=_cleared)
