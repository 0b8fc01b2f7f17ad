"""Hooks on the worker's class: failed transitions, `fail_hard` and closing."""

from __future__ import annotations

import sys
from typing import Any

from ..audit.auditor import Audits
from ..core.origins import module_of
from ..core.recorder import guarded
from ..core.stacks import Stack
from ..core.values import key_text
from .blackbox import BlackBoxes
from .hook import Hook
from .worker_node import WorkerNode


def _unspoken_reason(server: Any) -> str:
    """Old releases close a worker without a reason. Its caller shows the one that later releases give."""
    error = sys.exc_info()[1]
    for frame in Stack(sys._getframe()).frames:
        name = frame.f_code.co_name
        if name in ("close", "wrapper"):  # a subclass's `close`, and Dask's decorators
            continue
        if not module_of(frame).startswith("distributed.") or frame.f_locals.get("self") is not server:
            break
        if name == "heartbeat" and error is None:
            return "worker-heartbeat-missing"
        if name == "heartbeat" and not isinstance(error, OSError):
            return "worker-heartbeat-error"
        if name in ("heartbeat", "handle_scheduler"):
            return "worker-handle-scheduler-connection-broken"
        if name == "start" and error is not None:
            return f"failure-to-start-{type(error)}"
        break
    return "worker-close"


class WorkerHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._boxes = BlackBoxes(self.context)

    def install(self) -> None:
        from distributed import Worker, worker_state_machine

        self.nodes.kinds[Worker] = lambda server: WorkerNode(self.audits, server, self._boxes.of_process())
        machine = getattr(worker_state_machine, "WorkerState", None)
        owner = machine if hasattr(machine, "_transition") else Worker
        self.patches.wrap(owner, "_transition", self._watch_transitions)
        self.patches.observe(Worker, "log_event", before=self._logging_event)
        self.patches.observe(Worker, "close", before=self._closing)

    def _node_of_machine(self, machine: Any) -> WorkerNode | None:
        for node in self.nodes.known():
            server = node.ref()
            if isinstance(node, WorkerNode) and server is not None and node.machine(server) is machine:
                return node
        return None

    def _watch_transitions(self, original: Any) -> Any:
        def transition(machine: Any, /, ts: Any, finish: Any, *args: Any, **kwargs: Any) -> Any:
            try:
                # Python makes a call much faster if it unpacks nothing.
                if not args and len(kwargs) == 1 and "stimulus_id" in kwargs:
                    return original(machine, ts, finish, stimulus_id=kwargs["stimulus_id"])
                return original(machine, ts, finish, *args, **kwargs)
            except Exception as error:
                # `_transition` can call itself. Only the outermost call reports the error.
                if sys._getframe(1).f_code is not original.__code__:
                    self._failed(machine, error, ts, finish, kwargs.get("stimulus_id", ""))
                raise

        return transition

    @guarded
    def _failed(self, machine: Any, error: Exception, ts: Any, finish: Any, stimulus: str) -> None:
        if node := self._node_of_machine(machine):
            frame, _ = Stack(error).unwound[-1]
            fields = {
                "key": key_text(ts.key),
                "from": frame.f_locals.get("start", ts.state),
                "to": finish[0] if isinstance(finish, tuple) else finish,
            }
            node.mark_reported(error)
            self.faults.report(node, "invalid-transition", error, stimulus=stimulus, **fields)

    def _logging_event(self, server: Any, topic: Any = None, *args: Any, **kwargs: Any) -> None:
        # `fail_hard` logs this topic while it handles the exception, before it closes anything.
        error = sys.exc_info()[1]
        if topic == "worker-fail-hard" and error is not None and (node := self.nodes.of(server)):
            repeated = node.was_reported(error)
            node.mark_reported(error)
            self.faults.report(node, "failed-hard", error, repeated=repeated)

    def _closing(self, server: Any, *args: Any, **kwargs: Any) -> None:
        node = self.nodes.of(server)
        if node is not None and node.status not in ("closing", "closed"):
            self.recorder.emit(
                node.id, "closing", reason=str(kwargs.get("reason") or _unspoken_reason(server))
            )
            self.context.connection.flush()
