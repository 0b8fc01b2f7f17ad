"""Hooks on every server: it becomes a node when it listens, and its status is recorded."""

from __future__ import annotations

import asyncio
from typing import Any

from ..core.patches import Property
from ..core.recorder import guarded
from .hook import Hook


def listen_address(server: Any) -> str:
    return str(server.listeners[0].contact_address)


class ServerHooks(Hook):
    def install(self) -> None:
        from distributed.core import Server

        self.patches.observe(Server, "listen", after=self._listening)
        status = vars(Server)["status"]

        def set_status(server: Any, value: Any) -> None:
            status.__set__(server, value)
            self._status_changed(server, value)

        self.patches.set(Server, "status", Property(status.fget, set_status))

    def _listening(self, server: Any, *args: Any, **kwargs: Any) -> None:
        if server.listeners and (node := self.nodes.adopt(server)):
            node.loop = asyncio.get_running_loop()

    @guarded
    def _status_changed(self, server: Any, status: Any) -> None:
        if node := self.nodes.of(server):
            node.set_status(status.name)
