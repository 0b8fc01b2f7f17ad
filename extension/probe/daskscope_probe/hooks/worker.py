"""Hooks on a worker: transitions, transfers, memory and failures."""

from __future__ import annotations

import sys
from collections.abc import Callable
from time import time
from typing import Any

from ..audit import faults, identity
from ..audit.auditor import Audited
from ..control import stops
from ..core import frames, nodes, runtime
from ..core.patches import notice, patches, safely, tap, untap
from ..core.recorder import emit, key_text, key_texts, put
from ..events import MEMORY, TRANSFER, WORKER_TRANSITION
from ..samplers.connections import Dialling
from . import blackbox

#: Dask's names for the stages of a transfer, old and new.
_TRANSFER_STAGES = {
    "request-dep": "start",
    "receive-dep": "done",
    "gather-dep-busy": "busy",
    "busy-gather": "busy",
    "gather-dep-failed": "failed",
    "receive-dep-failed": "failed",
}


class WorkerNode(Audited):
    role = "worker"

    def __init__(self, server: Any) -> None:
        super().__init__(server)
        self.box = blackbox.of_process()
        self.dialling = Dialling(self.id)
        #: The exception that was last reported, to tell a second report of it from a new one.
        self.last_error = 0

    def machine(self, server: Any) -> Any:
        return vars(server).get("state", server)

    def walk(self, server: Any, found: identity.Found) -> identity.Walk:
        return identity.walk_worker(self.machine(server), found)

    def describe(self, server: Any) -> dict[str, Any]:
        memory = server.memory_manager
        lines = ("target", "spill", "pause")
        fractions = {line: getattr(memory, f"memory_{line}_fraction") or 0 for line in lines}
        terminate = sys.modules["dask"].config.get("distributed.worker.memory.terminate")
        return {
            # The scheduler and its peers know it by its contact address, if it has one.
            "address": server.contact_address or nodes.listen_address(server),
            "name": "" if server.name is None else str(server.name),
            "threads": self.machine(server).nthreads,
            "memoryLimit": memory.memory_limit or 0,
            "fractions": {**fractions, "terminate": (server.nanny and terminate) or 0},
        }

    def hook(self, server: Any) -> None:
        node, armed = self.id, stops.armed

        def make_append(keep: Callable[[Any], None]) -> Callable[[Any], None]:
            def append(entry: Any) -> None:
                keep(entry)
                try:
                    if len(entry) == 7:
                        key, start, asked, finish, _, stimulus, when = entry
                        row = (WORKER_TRANSITION, when, node, key_text(key), start, finish, stimulus, asked)
                        put(row)
                        if armed:
                            stops.offer_transition(row, "worker-transition", start, finish)
                    elif entry[0] in _TRANSFER_STAGES and not isinstance(entry[2], str):
                        self._transfer(*entry)
                    elif entry[1] == "receive-from-scatter":
                        self._scattered(entry[0])
                except Exception as error:
                    notice("worker transitions", error)

            return append

        tap(self.machine(server), "log", make_append)
        self.undo.append(lambda server: untap(self.machine(server), "log"))

    def _scattered(self, key: Any) -> None:
        # Later releases log this first, and then make a transition.
        if self.machine(self.ref()).tasks[key].state == "memory":
            emit(self.id, "scatter", keys=[key_text(key)])

    def _transfer(self, stage: str, peer: str, keys: Any, stimulus: str, when: float) -> None:
        stage, names = _TRANSFER_STAGES[stage], key_texts(keys)
        put((TRANSFER, when, self.id, stage, peer, names, stimulus))
        error = sys.exc_info()[1]
        if stage == "failed" and error is not None:
            network = isinstance(error, OSError)
            faults.report(self, "transfer", error, keys=names, address=peer, network=network)

    def pulse(self, server: Any) -> None:
        data, machine = server.data, self.machine(server)
        spillable = getattr(data, "fast", None)
        if hasattr(spillable, "total_weight"):
            managed = spillable.total_weight  # type: ignore[union-attr]
        else:
            managed = getattr(machine, "nbytes", 0)
        spilled = getattr(getattr(data, "spilled_total", None), "disk", 0)
        process = server.monitor.get_process_memory()
        put((MEMORY, time(), self.id, process, int(managed), spilled))
        self._look_at_transfers(server)
        super().pulse(server)

    @safely
    def _look_at_transfers(self, server: Any) -> None:
        self.dialling.look(server, set(self.machine(server).in_flight_workers))


def _node_of_machine(machine: Any) -> WorkerNode | None:
    for node in nodes.known():
        server = node.ref()
        if isinstance(node, WorkerNode) and server is not None and node.machine(server) is machine:
            return node
    return None


def _watch_failures(original: Any) -> Any:
    def transition(self: Any, ts: Any, finish: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return original(self, ts, finish, *args, **kwargs)
        except Exception as error:
            if sys._getframe(1).f_code is not original.__code__:
                _failed(self, error, ts, finish, kwargs.get("stimulus_id", ""))
            raise

    return transition


@safely
def _failed(machine: Any, error: Exception, ts: Any, finish: Any, stimulus: str) -> None:
    if node := _node_of_machine(machine):
        frame = frames.of_traceback(error.__traceback__, callers=False)[-1][0]
        fields = {
            "key": key_text(ts.key),
            "from": frame.f_locals.get("start", ts.state),
            "to": finish[0] if isinstance(finish, tuple) else finish,
        }
        node.last_error = id(error)
        faults.report(node, "invalid-transition", error, stimulus=stimulus, **fields)


def _logging_event(server: Any, topic: Any = None, *args: Any, **kwargs: Any) -> None:
    # `fail_hard` logs this while it handles the exception, before it closes anything.
    error = sys.exc_info()[1]
    node = nodes.of(server)
    if topic == "worker-fail-hard" and error is not None and isinstance(node, WorkerNode):
        known = id(error) == node.last_error
        node.last_error = id(error)
        faults.report(node, "failed-hard", error, stop=not known, repeated=known)


def _closing(server: Any, *args: Any, **kwargs: Any) -> None:
    node = nodes.of(server)
    if node is not None and node.status not in ("closing", "closed"):
        emit(node.id, "closing", reason=str(kwargs.get("reason") or "worker-close"))
        runtime.flush()


def install() -> None:
    from distributed import worker, worker_state_machine

    nodes.kinds[worker.Worker] = WorkerNode
    machine = getattr(worker_state_machine, "WorkerState", None)
    patches.wrap(
        machine if hasattr(machine, "_transition") else worker.Worker,
        "_transition",
        _watch_failures,
    )
    patches.observe(worker.Worker, "log_event", before=_logging_event)
    patches.observe(worker.Worker, "close", before=_closing)
