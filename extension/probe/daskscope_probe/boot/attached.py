"""The probe inside a cluster that was already running, and the handlers through which the bridge polls it.

Polls are ordinary RPC calls, relayed by the scheduler, so they do not depend on any BatchedSend.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from time import monotonic, time
from typing import Any

from ..core.nodes import Node
from ..core.settings import Settings
from ..core.values import error_text
from ..probe import Probe
from ..transport.mailbox import Mailbox
from ..transport.outbox import Outbox

CHECK_SECONDS = 0.25
#: After a stall, how long the event loop gets to handle a poll that was waiting behind it.
GRACE_SECONDS = 1.0


class Attachment:
    def __init__(self, settings: dict[str, Any], on_detach: Callable[[], object]) -> None:
        self.probe = Probe(Settings.of({**settings, "may_stop": False}), lambda _: self.mailbox)
        self._context = context = self.probe.context
        self.mailbox: Mailbox = Mailbox(Outbox(context.recorder), context.commands.carry_out)
        self._process = uuid.uuid4().hex
        self._on_detach = on_detach
        context.timers.every(CHECK_SECONDS, self._detach_if_abandoned)
        self.probe.install()

    def watch(self, server: Any) -> dict[str, Any]:
        """Watch `server`, and say which process this is. The bridge calls this for each server."""
        from distributed import Client

        nodes = self._context.nodes
        is_new = nodes.of(server) is None
        node = nodes.adopt(server)
        if node is None:
            raise TypeError(f"the probe has no hooks for a {type(server).__name__} of this release")
        if "daskscope_exchange" not in server.handlers:
            self._add_handlers(node, server)
            if is_new:
                self.probe.initial_state.report(node, server)
        # A notebook's client can share this process. Adopting it records the lines that submit later tasks.
        for client in list(Client._instances):
            if client.status == "running" and "daskscope" not in client.id:
                self._context.recorder.guard(nodes.adopt)(client)
        return {"process": self._process, "pid": os.getpid()}

    def detach(self) -> None:
        """Take every hook out, and the probe's modules with them."""
        self.probe.close(wait=False)  # this runs on Dask's event loop
        self._context.recorder.rows.clear()
        self._on_detach()

    def _add_handlers(self, node: Node, server: Any) -> None:
        def exchange(acked: int, sent: int, commands: list[dict[str, Any]], leave: bool = False) -> Any:
            if leave:
                self.probe.uninstall()  # first, so that this last answer can report a failure to do so
            answer = {"batches": self.mailbox.poll(acked, sent, commands), "time": time()}
            if node.role == "scheduler":
                peers = [address for ws in node.ref().workers.values() for address in (ws.address, ws.nanny)]
                answer["peers"] = [address for address in peers if address]
            if leave:
                self.detach()
            return answer

        async def relay(address: str, method: str, arguments: dict[str, Any]) -> Any:
            began = time()
            try:
                answer = await getattr(node.ref().rpc(address), method)(**arguments)
            except Exception as error:  # the bridge deals with it; raising would write to Dask's log
                return {"failed": error_text(error)}
            return {"answer": answer, "began": began, "ended": time()}

        added = {
            "daskscope_exchange": exchange,
            "daskscope_time": lambda: time(),  # Dask reads a handler's signature, which a builtin lacks
            **({"daskscope_relay": relay} if node.role == "scheduler" else {}),
        }
        server.handlers.update(added)
        node.undo.append(lambda server: [server.handlers.pop(name) for name in added])

    def _detach_if_abandoned(self) -> None:
        if monotonic() - self.mailbox.last_contact <= self._context.settings.abandoned:
            return
        noticed = self.mailbox.last_contact = monotonic()

        def detach_unless_polled() -> None:
            if self.mailbox.last_contact == noticed:
                self.detach()

        node = next(iter(self._context.nodes.alive()), None)
        later = self._context.recorder.guard(detach_unless_polled)
        if node is None or not node.call_soon(lambda _: node.loop.call_later(GRACE_SECONDS, later)):
            self.detach()
