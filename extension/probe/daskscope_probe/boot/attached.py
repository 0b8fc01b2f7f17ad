"""The probe inside a cluster that was already running. It opens no socket: the bridge polls it.

Polls are ordinary RPC calls, relayed by the scheduler, so they never ride a BatchedSend.
"""

from __future__ import annotations

import atexit
import os
import sys
import threading
import uuid
from time import monotonic, time
from typing import Any

from ..core import nodes, runtime
from ..core import recorder as events
from ..core.patches import safely
from ..hooks import initial_state as present
from ..transport.outbox import Outbox
from . import install

#: With no poll for this long, the editor is taken to be gone and the probe removes itself.
ABANDONED_SECONDS = 60.0
REPLY_BYTES = 4 * 2**20
PACKAGE = __name__.partition(".")[0]
PROCESS = uuid.uuid4().hex


class Mailbox:
    def __init__(self) -> None:
        self.outbox = Outbox(events.rows)
        self.commands: list[dict[str, Any]] = []
        self.last_contact = monotonic()
        self.lock = threading.RLock()
        self.woken = threading.Event()

    def flush(self) -> None:
        with self.lock:
            self.outbox.collect()

    def wait(self, seconds: float) -> None:
        self.woken.wait(seconds)
        self.woken.clear()

    def exchange(self) -> None:
        self.flush()
        while self.commands:
            runtime.carry_out(self.commands.pop(0))
        if monotonic() - self.last_contact > runtime.settings.get("abandoned", ABANDONED_SECONDS):
            self.last_contact = monotonic()
            node = next(iter(nodes.alive()), None)
            if node is None or not node.call_soon(lambda _: self._leave_unless_polled(node)):
                detach()

    def _leave_unless_polled(self, node: nodes.Node) -> None:
        # A poll may be waiting behind a stalled loop, so the loop gets a moment to take it.
        asked = self.last_contact
        node.loop.call_later(1, lambda: detach() if self.last_contact == asked else None)

    def close(self, seconds: float) -> None:
        self.woken.set()

    def abandon(self) -> None:
        pass

    def poll(self, acked: int, sent: int, commands: list[dict[str, Any]]) -> list[bytes]:
        self.last_contact = monotonic()
        if commands:
            self.commands += commands
            self.woken.set()
        batches: list[bytes] = []
        size = 0
        with self.lock:
            self.outbox.acknowledge(acked)
            self.outbox.collect()
            while size < REPLY_BYTES and (batch := self.outbox.after(max(sent, acked) + len(batches))):
                batches.append(batch)
                size += len(batch)
        return batches


mailbox = Mailbox()


def _serve(node: nodes.Node, server: Any) -> None:
    def exchange(acked: int, sent: int, commands: list[dict[str, Any]], leave: bool = False) -> Any:
        answer = {"batches": mailbox.poll(acked, sent, list(commands)), "time": time()}
        if node.role == "scheduler":
            peers = [address for ws in node.ref().workers.values() for address in (ws.address, ws.nanny)]
            answer["peers"] = [address for address in peers if address]
        if leave:
            detach()
        return answer

    async def relay(address: str, method: str, arguments: dict[str, Any]) -> Any:
        began = time()
        try:
            answer = await getattr(node.ref().rpc(address), method)(**arguments)
        except Exception as error:  # a worker that has gone is no reason to write to Dask's log
            return {"failed": f"{type(error).__name__}: {error}"}
        return {"answer": answer, "began": began, "ended": time()}

    added = {
        "daskscope_exchange": exchange,
        "daskscope_time": lambda: time(),  # Dask reads a handler's signature, which a builtin lacks
        **({"daskscope_relay": relay} if node.role == "scheduler" else {}),
    }
    server.handlers.update(added)
    node.undo.append(lambda server: [server.handlers.pop(name) for name in added])


def attach(server: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """Watch `server`. Other servers in this process come by calls of their own."""
    from distributed import Client

    if runtime.make_transport is None:
        runtime.settings.update(settings, pause=False)
        runtime.make_transport = lambda: mailbox
        install.hook()
    known = nodes.of(server)
    node = known or nodes.adopt(server)
    if node is not None and "daskscope_exchange" not in server.handlers:
        _serve(node, server)
        if known is None:
            present.report(node, server)
    for client in list(Client._instances):  # a notebook's, whose later submissions get their lines
        if client.status == "running" and nodes.of(client) is None and "daskscope" not in client.id:
            safely(nodes.adopt)(client)
    return {"process": PROCESS, "pid": os.getpid()}


def detach() -> None:
    """Take every hook out, and the probe's modules with them."""
    install.unhook()
    runtime.make_transport = None
    runtime.stop()
    atexit.unregister(runtime.exiting)
    events.rows.clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == PACKAGE]:
        del sys.modules[name]
    sys.meta_path[:] = [f for f in sys.meta_path if getattr(f, "serves", None) != PACKAGE]
