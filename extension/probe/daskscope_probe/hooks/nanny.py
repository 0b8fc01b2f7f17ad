"""Hooks on a nanny, which alone knows how a worker's process ended."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..core.nodes import Node
from .hook import Hook
from .servers import listen_address


class NannyNode(Node):
    role = "nanny"

    def describe(self, server: Any) -> dict[str, Any]:
        address = listen_address(server)
        name = address if server.name is None else str(server.name)
        return {"address": address, "name": name, "scheduler": server.scheduler_addr}


class NannyHooks(Hook):
    def install(self) -> None:
        from distributed.nanny import Nanny, WorkerProcess

        self.nodes.kinds[Nanny] = partial(NannyNode, self.nodes)
        self.patches.observe(WorkerProcess, "mark_stopped", before=self._stopped)

    def _stopped(self, process: Any) -> None:
        node = next((n for n in self.nodes.known() if getattr(n.ref(), "process", None) is process), None)
        if node is not None and process.process is not None and process.status.name != "stopped":
            child = process.process
            asked = process.status.name == "stopping"
            starting = process.status.name in ("starting", "failed")
            self.recorder.emit(
                node.id,
                "worker-exit",
                pid=child.pid or 0,
                code=child.exitcode or 0,
                asked=asked,
                starting=starting,
            )
            self.context.connection.flush()
