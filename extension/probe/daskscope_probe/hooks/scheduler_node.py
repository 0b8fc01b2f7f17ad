"""One scheduler: its transitions, its tasks and the incarnations of its workers."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from time import time
from typing import TYPE_CHECKING, Any

from ..audit import identity
from ..audit.auditor import AuditedNode, Audits
from ..core.recorder import guarded
from ..core.taps import Append, tap, untap
from ..core.values import key_texts
from ..schema import HEARTBEAT, MEMORY, NAMED, TASK, TRANSITION
from .servers import listen_address

if TYPE_CHECKING:
    from ..schema import WorkerJoinedEvent


def _restrictions(ts: Any) -> str:
    found = {
        "workers": sorted(map(str, ts.worker_restrictions or ())),
        "hosts": sorted(map(str, ts.host_restrictions or ())),
        "resources": dict(ts.resource_restrictions or {}),
        "loose": bool(ts.loose_restrictions),
    }
    return json.dumps(found, default=float)


class SchedulerNode(AuditedNode):
    role = "scheduler"

    def __init__(self, audits: Audits, erred: Callable[[SchedulerNode, Any], None], server: Any) -> None:
        super().__init__(audits, server)
        self._erred = erred
        #: Each WorkerState with its number, by `id`. A WorkerState takes no weak reference, and in old
        #: releases two of them are equal if their addresses are.
        self.incarnations: dict[int, tuple[int, Any]] = {}
        self._serials = 0
        self._last_seen: dict[int, float] = {}
        self._resources: dict[int, dict[str, float]] = {}
        self._put, self._key_text = self.recorder.put, self.recorder.key_text

    def describe(self, server: Any) -> dict[str, Any]:
        return {"address": listen_address(server)}

    def serial(self, ws: Any, since: float = 0) -> int:
        """The number of one WorkerState object, which is announced when first seen."""
        known = self.incarnations.get(id(ws))
        if known is not None:
            return known[0]
        self._serials += 1
        self.incarnations[id(ws)] = (self._serials, ws)
        joined: WorkerJoinedEvent = {
            "worker": self._serials,
            "address": ws.address,
            "name": str(ws.name),
            "textName": isinstance(ws.name, str),
            "serverId": str(getattr(ws, "server_id", "")),
            "pid": ws.pid,
            "threads": ws.nthreads,
            "memoryLimit": ws.memory_limit or 0,
            "nanny": ws.nanny or "",
            "status": ws.status.name,
            "registered": self.ref().workers.get(ws.address) is ws,
        }
        self._put((NAMED, since or time(), self.id, "worker-joined", joined))
        return self._serials

    def worker_state(self, serial: int) -> Any:
        """The WorkerState with this number, or None once Dask has dropped it."""
        return next((ws for number, ws in self.incarnations.values() if number == serial), None)

    def declare(self, ts: Any, when: float, with_inputs: bool = True) -> None:
        """Record a task's prefix, dependencies and restrictions."""
        restricted = ts.worker_restrictions or ts.host_restrictions or ts.resource_restrictions
        inputs = key_texts([dep.key for dep in ts.dependencies]) if with_inputs and ts.dependencies else ()
        limits = _restrictions(ts) if restricted else ""
        put, key_text = self._put, self._key_text
        put((TASK, when, self.id, key_text(ts.key), ts.prefix.name, inputs, limits))

    def hook(self, server: Any) -> None:
        self.tap_transitions(server)
        self.undo.append(lambda server: untap(server, "transition_log", self._listen))

    @guarded
    def tap_transitions(self, server: Any) -> None:
        tap(server, "transition_log", self._listen)

    def _listen(self, keep: Append) -> Append:
        # `append` runs on every transition, so all that it needs is looked up here, once.
        node, tasks, serial, declare = self.id, self.ref().tasks, self.serial, self.declare
        put, key_text, armed = self._put, self._key_text, self.stops.armed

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
                elif finish == "erred" and start != "waiting" and tasks[key].exception_blame is tasks[key]:
                    self._erred(self, tasks[key])
                row = (TRANSITION, when, node, key_text(key), start, finish, stimulus, worker)
                put(row)
                if "transition" in armed:
                    self.stops.offer_transition("transition", row, start, finish)
            except Exception as error:
                self.recorder.report_failure("scheduler transitions", error)

        return append

    def note_worker(self, ws: Any) -> None:
        """Announce a worker if it is new, and record its resources if they have changed."""
        worker = self.serial(ws)
        if (ws.resources or {}) != self._resources.get(worker, {}):
            self._resources[worker] = {str(name): float(n) for name, n in ws.resources.items()}
            self.recorder.emit(self.id, "worker-resources", worker=worker, resources=self._resources[worker])

    def pulse(self, server: Any) -> None:
        for ws in server.workers.values():
            self.note_worker(ws)
            worker = self.serial(ws)
            if ws.last_seen != self._last_seen.get(worker):
                self._last_seen[worker] = ws.last_seen
                self._put((HEARTBEAT, min(ws.last_seen, time()), self.id, worker))
        self._drop_unreachable_incarnations()
        self._put((MEMORY, time(), self.id, self.process_memory(server), 0, 0))
        super().pulse(server)

    def _drop_unreachable_incarnations(self) -> None:
        for address, entry in list(self.incarnations.items()):
            if sys.getrefcount(entry[1]) <= 2:  # the entry's reference, and the argument's
                del self.incarnations[address]
                self._last_seen.pop(entry[0], None)
                self._resources.pop(entry[0], None)

    def set_status(self, status: str) -> None:
        super().set_status(status)
        if status == "closed":
            self.incarnations.clear()

    def machine(self, server: Any) -> Any:
        return server

    def walk(self, server: Any, found: identity.Found) -> identity.Walk:
        return identity.walk_scheduler(server, found, self.serial)
