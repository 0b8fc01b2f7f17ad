"""The probe inside a cluster that was already running, and the calls through which the bridge polls it.

Polls are ordinary RPC calls, relayed by the scheduler, so they do not depend on any BatchedSend. They
travel as the data of Dask's own `echo`. So a server that has lost the probe, as by restarting, sends them
back and logs nothing, where an op of our own would put a KeyError in its log.
"""

from __future__ import annotations

import asyncio
import os
import sys
import typing
import uuid
from collections.abc import Callable
from functools import partial
from time import monotonic, time
from typing import Any

from ..core.nodes import Node
from ..core.patches import redirect
from ..core.settings import Settings
from ..core.values import error_text
from ..probe import Probe
from ..transport.mailbox import Mailbox
from ..transport.outbox import Outbox

CHECK_SECONDS = 0.25
#: After a stall, how long the event loop gets to handle a poll that was waiting behind it.
GRACE_SECONDS = 1.0
#: The share of the outbox that a snapshot may fill. Live events queue behind it, so more would delay them.
SNAPSHOT_SHARE = 0.1


def _peers_of(scheduler: Any) -> list[str]:
    return [address for ws in scheduler.workers.values() for address in (ws.address, ws.nanny) if address]


def _clear_caches() -> None:
    """Dask remembers each handler that it has inspected, and `typing` each class in an alias."""
    for module, name in (
        ("core", "_expects_comm"),
        ("utils", "has_keyword"),
        ("utils", "iscoroutinefunction"),
    ):
        cached = getattr(sys.modules[f"distributed.{module}"], name, None)
        getattr(cached, "cache_clear", int)()
    for clear in getattr(typing, "_cleanups", ()):
        clear()


class Attachment:
    def __init__(self, name: str, settings: dict[str, Any], on_detach: Callable[[], object]) -> None:
        """The bridge addresses its calls to `name`."""
        self.probe = Probe(Settings.of({**settings, "may_stop": False}), lambda _: self.mailbox)
        self._context = context = self.probe.context
        outbox = Outbox(context.recorder)
        outbox.limit = context.settings.buffer or outbox.limit
        self.mailbox: Mailbox = Mailbox(outbox, context.commands.carry_out)
        self._name = name
        self._process = uuid.uuid4().hex
        self._on_detach = on_detach
        self.detached = False
        #: For each node that the bridge can call, what gives its server the original `echo` back.
        self._restorers: dict[Node, Callable[[], None]] = {}
        #: How many of the bridge's commands have been taken. A poll whose answer was lost is sent again.
        self._commands = 0
        #: Whether the scheduler has begun to close, and whether its whole cluster has.
        self._closing = ""
        self._held: asyncio.Future[None] | None = None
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
        if node not in self._restorers:
            self._answer_calls(node, server)
            if node.role == "scheduler":
                self._watch_closing(node)
            if is_new:
                self.probe.initial_state.report(node, server, self._has_room)
        # A notebook's client can share this process. Adopting it records the lines that submit later tasks.
        for client in list(Client._instances):
            if client.status == "running" and "daskscope" not in client.id:
                self._context.recorder.guard(nodes.adopt)(client)
        return {"process": self._process, "pid": os.getpid()}

    def watch_client(self, client: Any) -> dict[str, Any]:
        self._context.nodes.adopt(client)
        return {"process": self._process, "pid": os.getpid()}

    def detach(self) -> None:
        """Take every hook out, and the probe's modules with them."""
        self.detached = True
        self.probe.close(wait=False)  # this runs on Dask's event loop
        while self._restorers:
            self._restorers.popitem()[1]()
        self._context.recorder.rows.clear()
        self.mailbox.outbox.acknowledge(self.mailbox.outbox.last)
        self._on_detach()
        _clear_caches()

    def _has_room(self) -> bool:
        self.mailbox.flush()
        return self.mailbox.outbox.size < self.mailbox.outbox.limit * SNAPSHOT_SHARE

    def _answer_calls(self, node: Node, server: Any) -> None:
        original = server.handlers["echo"]

        def echo(comm: Any, data: Any = None) -> Any:
            if type(data) is not dict or data.get("probe") != self._name:
                return original(data=data)
            return self._answer(node, comm, data["method"], data["arguments"])

        # Each connection to the server keeps the last handler that it called.
        handler = server.handlers["echo"] = partial(echo)
        vars(handler)["__name__"] = "echo"

        def restore() -> None:
            if server.handlers.get("echo") is handler:
                server.handlers["echo"] = original
            redirect(handler, original)

        self._restorers[node] = restore

    async def _answer(self, node: Node, comm: Any, method: str, arguments: dict[str, Any]) -> dict[str, Any]:
        try:
            if method == "exchange":
                return {"answer": await self._exchange(node, **arguments)}
            if method == "relay":
                return {"answer": await self._relay(node.ref(), **arguments)}
            return {"answer": {"time": time(), "caller": comm.peer_address}[method]}
        except Exception as error:  # the bridge deals with it; raising would write to Dask's log
            return {"failed": error_text(error)}

    async def _exchange(
        self, node: Node, sent: int, commands: list[tuple[int, Any]], hold: float, leave: bool
    ) -> dict[str, Any]:
        """Give the batches after the number `sent`, having waited for `hold` seconds."""
        mailbox, began = self.mailbox, time()
        new = [command for number, command in commands if number > self._commands]
        self._commands += len(new)
        if leave:
            self.probe.uninstall()  # first, so that the last answer can report a failure to do so
        if hold:
            mailbox.receive(sent, new)
            new, self._held = [], asyncio.get_running_loop().create_future()
            await asyncio.wait([self._held], timeout=hold)
        held = time() - began
        batches = mailbox.poll(sent, sent, new)
        more = sent + len(batches) < mailbox.outbox.last
        answer = {"batches": batches, "more": more, "held": held, "time": time()}
        if node.role == "scheduler":
            answer.update(peers=_peers_of(node.ref()), closing=self._closing)
        if leave and not more:
            self.detach()
        return answer

    async def _relay(self, scheduler: Any, address: str, message: dict[str, Any]) -> dict[str, Any]:
        from distributed.core import send_recv

        pool = scheduler.rpc
        if any(not comm.closed() for comm in pool.available.get(address, ())):
            comm = await pool.connect(address)  # this returns at once
        else:
            comm = await self._connect(scheduler, address)
        began = time()
        try:
            return {"reply": await send_recv(comm, **message), "began": began, "ended": time()}
        finally:
            pool.reuse(address, comm)

    async def _connect(self, scheduler: Any, address: str) -> Any:
        # Dask would try for 30 s to connect to a worker that has gone.
        connecting = asyncio.ensure_future(scheduler.rpc.connect(address))
        while not (await asyncio.wait([connecting], timeout=CHECK_SECONDS))[0]:
            if self.detached or address not in _peers_of(scheduler):
                connecting.cancel()
                raise ConnectionError("it has left the cluster")
        return connecting.result()

    def _watch_closing(self, node: Node) -> None:
        """A scheduler can close between two polls. So one waits here, to tell that from a death."""
        from distributed import Scheduler, SpecCluster

        def closing(scheduler: Any, what: str) -> None:
            if scheduler is node.ref():
                self._closing = self._closing or what
                if self._held is not None and not self._held.done():
                    self._held.set_result(None)

        observe = self._context.patches.observe
        observe(Scheduler, "close", before=lambda server, *_, **__: closing(server, "scheduler"))
        observe(SpecCluster, "_close", before=lambda cluster, *_, **__: closing(cluster.scheduler, "cluster"))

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
