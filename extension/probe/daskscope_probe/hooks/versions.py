"""The versions of packages that workers and clients tell their scheduler as they register."""

from __future__ import annotations

from typing import Any, Literal

from ..audit.auditor import Audits
from ..core.nodes import Node
from .hook import Hook


class VersionHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self.nodes.on_adopt.append(self._adopted)

    def install(self) -> None:
        from distributed import Scheduler

        # These run before the call, since a worker of another release may not get through it.
        self.patches.observe(Scheduler, "add_worker", before=self._adding_worker)
        self.patches.observe(Scheduler, "add_client", before=self._adding_client)

    def _adopted(self, node: Node, server: Any) -> None:
        if node.role != "scheduler":
            return
        from distributed.versions import get_versions

        self._record(server, "scheduler", "", get_versions())
        for address, ws in server.workers.items():
            self._record(server, "worker", address, ws.versions)
        for client, cs in server.clients.items():
            self._record(server, "client", client, cs.versions)

    def _adding_worker(self, server: Any, *args: Any, **kwargs: Any) -> None:
        self._record(server, "worker", kwargs.get("address", ""), kwargs.get("versions"))

    def _adding_client(self, server: Any, *args: Any, **kwargs: Any) -> None:
        self._record(server, "client", kwargs.get("client", ""), kwargs.get("versions"))

    def _record(
        self, server: Any, role: Literal["scheduler", "worker", "client"], peer: str, versions: Any
    ) -> None:
        node = self.nodes.of(server)
        # The bridge's client runs no task, and a task's client has its worker's packages.
        irrelevant = role == "client" and ("daskscope" in peer or peer.startswith("Client-worker-"))
        if node is not None and versions and not irrelevant:
            packages = {str(name): str(found or "") for name, found in versions.get("packages", {}).items()}
            self.recorder.emit(node.id, "versions", role=role, peer=str(peer), packages=packages)
