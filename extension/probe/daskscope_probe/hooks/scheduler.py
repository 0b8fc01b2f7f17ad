"""Hooks on the scheduler's class: failed transitions, replicas, workers that leave, and event topics."""

from __future__ import annotations

import sys
from functools import partial
from time import time
from typing import TYPE_CHECKING, Any

from ..core.recorder import guarded
from ..core.stacks import Stack
from ..core.taps import Tap
from ..core.values import key_text, key_texts, plain
from ..schema import REPLICA
from .failures import FailureHooks
from .hook import Hook
from .scheduler_node import SchedulerNode

if TYPE_CHECKING:
    from ..schema import TopicEvent

#: These fields of Dask's events repeat its logs, and in old releases they can contain results.
_LEFT_OUT = ("story", "transition_log", "exception", "exception_text", "traceback", "traceback_text")
#: A record from `Client.forward_logging` can quote anything, so only its origin is kept.
_KEPT_OF_RECORDS = ("name", "levelname", "filename", "lineno", "worker")
#: How the names begin under which a scheduler keeps results for something other than a client.
_HOLDERS = ("published-", "variable-", "queue-")


def topic_event(topic: Any, msg: Any) -> TopicEvent:
    topics = [topic] if isinstance(topic, str) else list(map(str, topic))
    if isinstance(msg, dict) and any(each.startswith("forwarded-log-record") for each in topics):
        msg = {name: msg.get(name) for name in _KEPT_OF_RECORDS}
    elif isinstance(msg, dict):
        msg = {name: value for name, value in msg.items() if name not in _LEFT_OUT}
    return {"topics": topics, "message": plain(msg)}


class SchedulerHooks(Hook):
    def __init__(self, failures: FailureHooks) -> None:
        super().__init__(failures.audits)
        self._failures = failures

    def install(self) -> None:
        from distributed import SpecCluster
        from distributed.scheduler import Scheduler, SchedulerState

        patches = self.patches
        self.nodes.kinds[Scheduler] = partial(SchedulerNode, self.audits, self._failures.erred)
        patches.wrap(SchedulerState, "_transition", self.watch_transitions)
        patches.wrap(SchedulerState, "add_replica", partial(self._watch_replicas, 1))
        patches.wrap(SchedulerState, "remove_replica", partial(self._watch_replicas, 0))
        patches.observe(Scheduler, "update_data", before=self._scattering)
        patches.observe(Scheduler, "client_desires_keys", before=self._wanted)
        patches.observe(Scheduler, "heartbeat_worker", after=self._heard_from)
        patches.observe(Scheduler, "remove_worker", before=self._removing)
        patches.observe(Scheduler, "log_event", before=self._publishing)
        patches.observe(Scheduler, "set_restrictions", after=self._restricted)
        patches.observe(SpecCluster, "_close", before=self._cluster_closing)
        patches.observe(Scheduler, "close", before=self._closing)
        clear = "clear_task_state" if hasattr(Scheduler, "clear_task_state") else "_clear_task_state"
        patches.observe(Scheduler, clear, after=self._cleared)

    def _node(self, server: Any) -> SchedulerNode | None:
        return self.nodes.of_kind(SchedulerNode, server)

    def watch_transitions(self, original: Any) -> Any:
        def transition(server: Any, /, key: Any, finish: Any, *args: Any, **kwargs: Any) -> Any:
            if type(getattr(server, "transition_log", None)) is not Tap and (node := self._node(server)):
                node.tap_transitions(server)  # somebody replaced the log
            try:
                if len(args) == 1 and not kwargs:  # Python makes a call much faster if it unpacks nothing
                    return original(server, key, finish, args[0])
                return original(server, key, finish, *args, **kwargs)
            except Exception as error:
                # `_transition` can call itself. Only the outermost call reports the error.
                if sys._getframe(1).f_code is not original.__code__:
                    self._failed(server, error, key, finish, args[0] if args else kwargs.get("stimulus_id"))
                raise

        return transition

    @guarded
    def _failed(self, server: Any, error: Exception, key: Any, finish: Any, stimulus: Any) -> None:
        if node := self._node(server):
            frame, _ = Stack(error).unwound[-1]
            fields = {"key": key_text(key), "from": frame.f_locals.get("start", ""), "to": str(finish)}
            self.faults.report(node, "invalid-transition", error, stimulus=str(stimulus or ""), **fields)

    def _watch_replicas(self, added: int, original: Any) -> Any:
        def change_replica(server: Any, /, ts: Any, ws: Any) -> Any:
            result = original(server, ts, ws)
            if ts.state == "memory":  # a task's first replica comes with its transition
                self._replica_changed(server, ts, ws, added)
            return result

        return change_replica

    @guarded
    def _replica_changed(self, server: Any, ts: Any, ws: Any, added: int) -> None:
        if node := self._node(server):
            recorder = self.recorder
            recorder.put((REPLICA, time(), node.id, recorder.key_text(ts.key), node.serial(ws), added))

    def _scattering(self, server: Any, *args: Any, who_has: Any = (), **kwargs: Any) -> None:
        if node := self._node(server):
            sizes = [int(kwargs.get("nbytes", {}).get(key, 0)) for key in who_has]
            self.recorder.emit(node.id, "scatter", keys=key_texts(who_has), bytes=sizes)

    def _wanted(self, server: Any, keys: Any = (), client: Any = "") -> None:
        if str(client).startswith(_HOLDERS) and (node := self._node(server)):
            self.recorder.emit(node.id, "published", keys=key_texts(keys), holder=client)

    def _heard_from(self, server: Any, *args: Any, address: str = "", **kwargs: Any) -> None:
        # `add_worker` calls this just after it makes the WorkerState, before it schedules anything.
        ws = server.workers.get(address)
        if ws is not None and (node := self._node(server)):
            node.note_worker(ws)

    def _removing(self, server: Any, *args: Any, **kwargs: Any) -> None:
        node = self._node(server)
        address = kwargs["address"] if "address" in kwargs else args[0]
        if node and node.alive and (ws := server.workers.get(server.coerce_address(address))):
            row = self.recorder.emit(
                node.id,
                "worker-left",
                worker=node.serial(ws),
                stimulus=str(kwargs.get("stimulus_id") or (args[1] if len(args) > 1 else "")),
                expected=bool(kwargs.get("expected") or kwargs.get("safe")),
            )
            self.stops.offer("worker-left", row)

    def _publishing(self, server: Any, topic: Any = None, msg: Any = None, **kwargs: Any) -> None:
        node = self._node(server)
        topic = kwargs.get("name", topic)
        if node is None or topic == "stealing":  # `stealing.py` records steals in full
            return
        if isinstance(msg, dict):
            ws = server.workers.get(topic) if isinstance(topic, str) else None
            if ws is not None and msg.get("action") == "worker-status-change":
                self.recorder.emit(node.id, "worker-status", worker=node.serial(ws), status=ws.status.name)
        self.recorder.emit(node.id, "topic", **topic_event(topic, msg))

    def _cleared(self, server: Any) -> None:
        if node := self._node(server):
            self.recorder.emit(node.id, "cleared")

    def _restricted(self, server: Any, *args: Any, worker: Any = (), **kwargs: Any) -> None:
        if node := self._node(server):
            for key in worker or (args[0] if args else ()):
                node.declare(server.tasks[key], time())

    def _closing(self, server: Any, *args: Any, **kwargs: Any) -> None:
        if (node := self._node(server)) and node.alive:
            # Old releases give no reason.
            idle = server.idle_timeout and time() > (server.idle_since or time()) + server.idle_timeout
            reason = kwargs.get("reason") or ("idle-timeout-exceeded" if idle else "scheduler-close")
            self.recorder.emit(node.id, "closing", reason=str(reason))

    def _cluster_closing(self, cluster: Any, *args: Any, **kwargs: Any) -> None:
        # A cluster closes its workers before its scheduler. Without this they would look lost.
        self._closing(cluster.scheduler, reason="cluster-close")
