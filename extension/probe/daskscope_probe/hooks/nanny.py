"""Hooks on a nanny, which alone knows how a worker's process ended."""

from __future__ import annotations

from typing import Any

from ..core import nodes, runtime
from ..core.patches import patches
from ..core.recorder import emit


class NannyNode(nodes.Node):
    role = "nanny"

    def describe(self, server: Any) -> dict[str, Any]:
        return {"address": nodes.listen_address(server), "name": str(server.name)}


def _owner(process: Any) -> nodes.Node | None:
    return next((n for n in nodes.known() if getattr(n.ref(), "process", None) is process), None)


def _stopped(process: Any) -> None:
    node = _owner(process)
    if node is not None and process.process is not None and process.status.name != "stopped":
        child = process.process
        asked = process.status.name == "stopping"
        emit(node.id, "worker-exit", pid=child.pid or 0, code=child.exitcode or 0, asked=asked)
        runtime.flush()


def install() -> None:
    from distributed.nanny import Nanny, WorkerProcess

    nodes.kinds[Nanny] = NannyNode
    patches.observe(WorkerProcess, "mark_stopped", before=_stopped)
