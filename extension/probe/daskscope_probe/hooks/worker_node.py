"""One worker: its transitions, its transfers and its memory."""

from __future__ import annotations

import sys
from time import time
from types import MappingProxyType
from typing import Any

from ..audit import identity
from ..audit.auditor import AuditedNode, Audits
from ..core.pickling import unpicklable_in_error
from ..core.taps import Append, tap, untap
from ..core.values import key_text, key_texts
from ..schema import MEMORY, TRANSFER, WORKER_TRANSITION
from .blackbox import BlackBox
from .servers import listen_address

#: Dask's names for the stages of a transfer, in old and new releases.
_TRANSFER_STAGES = MappingProxyType(
    {
        "request-dep": "start",
        "receive-dep": "done",
        "gather-dep-busy": "busy",
        "busy-gather": "busy",
        "gather-dep-failed": "failed",
        "receive-dep-failed": "failed",
    }
)


class WorkerNode(AuditedNode):
    role = "worker"

    def __init__(self, audits: Audits, server: Any, box: BlackBox) -> None:
        super().__init__(audits, server)
        self.box = box
        #: Dask's own table of the key that each thread runs.
        self.active_threads: dict[int, Any] = server.active_threads

    def machine(self, server: Any) -> Any:
        return vars(server).get("state", server)

    def walk(self, server: Any, found: identity.Found) -> identity.Walk:
        return identity.walk_worker(self.machine(server), found)

    def running_tasks(self) -> dict[int, Any]:
        """The key of each task that is running on a thread, by the thread's ident. Any thread may ask."""
        running = self.active_threads.copy()
        return {thread: key for thread, key in running.items() if thread not in self.stopped_threads}

    def describe(self, server: Any) -> dict[str, Any]:
        memory = server.memory_manager
        names = ("target", "spill", "pause")
        fractions = {name: getattr(memory, f"memory_{name}_fraction") or 0 for name in names}
        terminate = sys.modules["dask"].config.get("distributed.worker.memory.terminate")
        return {
            # The scheduler and its peers know it by its contact address, if it has one.
            "address": server.contact_address or listen_address(server),
            "name": "" if server.name is None else str(server.name),
            "scheduler": server.scheduler.address,
            "nanny": server.nanny or "",
            "threads": self.machine(server).nthreads,
            "cores": sys.modules["dask.system"].CPU_COUNT,
            "memoryLimit": memory.memory_limit or 0,
            "lifetime": server.lifetime or 0,
            "fractions": {**fractions, "terminate": (server.nanny and terminate) or 0},
        }

    def hook(self, server: Any) -> None:
        tap(self.machine(server), "log", self._listen)
        self.undo.append(lambda server: untap(self.machine(server), "log", self._listen))

    def _listen(self, keep: Append) -> Append:
        # `append` runs on every transition, so all that it needs is looked up here, once.
        node, put, text_of, armed = self.id, self.recorder.put, self.recorder.key_text, self.stops.armed

        def append(entry: Any) -> None:
            keep(entry)
            try:
                if len(entry) == 7:  # of all the log's entries, only transitions have this length
                    key, start, asked, finish, _, stimulus, when = entry
                    row = (WORKER_TRANSITION, when, node, text_of(key), start, finish, stimulus, asked)
                    put(row)
                    if "worker-transition" in armed:
                        self.stops.offer_transition("worker-transition", row, start, finish)
                elif len(entry) == 5 and entry[0] in _TRANSFER_STAGES and not isinstance(entry[2], str):
                    self._transfer(*entry)
                elif entry[1] == "receive-from-scatter":
                    self._scattered(entry[0])
            except Exception as error:
                self.recorder.report_failure("worker transitions", error)

        return append

    def _scattered(self, key: Any) -> None:
        # Old releases put scattered data in memory without a transition. Later ones make one after this.
        if self.machine(self.ref()).tasks[key].state == "memory":
            self.recorder.emit(self.id, "scatter", keys=[key_text(key)])

    def _transfer(self, stage: str, peer: str, keys: Any, stimulus: str, when: float) -> None:
        stage, names = _TRANSFER_STAGES[stage], key_texts(keys)
        self.recorder.put((TRANSFER, when, self.id, stage, peer, names, stimulus))
        error = sys.exc_info()[1]
        if stage == "failed" and error is not None:
            network = isinstance(error, OSError)
            unpicklable = unpicklable_in_error(error)
            cause = {"unpicklable": unpicklable} if unpicklable else {}
            self.faults.report(self, "transfer", error, keys=names, address=peer, network=network, **cause)

    def pulse(self, server: Any) -> None:
        data = server.data
        spillable: Any = getattr(data, "fast", None)
        if hasattr(spillable, "total_weight"):
            managed = spillable.total_weight
        else:
            managed = getattr(self.machine(server), "nbytes", 0)
        spilled = getattr(getattr(data, "spilled_total", None), "disk", 0)
        self.recorder.put((MEMORY, time(), self.id, self.process_memory(server), int(managed), spilled))
        super().pulse(server)
