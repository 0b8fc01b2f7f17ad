"""Runs beside the editor: puts the probe into a running cluster, and relays its batches.

It needs only the route that a client has. `python -m daskscope_probe.tools.bridge` reads its options from
standard input, reports on standard output, and detaches when its input ends.
"""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import pickle
import struct
import sys
import threading
import uuid
from pathlib import Path
from time import time
from typing import Any

import msgpack

from ..core.values import error_text
from ..transport.outbox import frame
from .clocks import Offset

POLL_SECONDS = 0.1
#: Large clusters are polled less often, so that relaying takes about this many calls a second.
POLLS_PER_SECOND = 200
CONNECT_SECONDS = 10
RETRY_SECONDS = 1.0
#: How long the scheduler may be out of reach. The probes give up after the same time.
LOST_SECONDS = 60
#: A process that answers with more batches than this has a backlog, and is polled again at once.
BACKLOG_BATCHES = 8
#: How long the workers get to answer the last poll.
LEAVE_SECONDS = 3


def say(message: str, **fields: Any) -> None:
    """Report to `extension/session/attach.ts`."""
    print(json.dumps({"type": message, **fields}), flush=True)


def package_files() -> dict[str, str]:
    """The text of each file that runs inside a cluster, by its path inside the package."""
    root = Path(__file__).parent.parent
    paths = {file.relative_to(root).as_posix(): file for file in root.rglob("*.py")}
    return {path: file.read_text("utf-8") for path, file in paths.items() if not path.startswith("tools/")}


class Refused(Exception):
    """The address is not a scheduler's, or another probe already watches it."""


class Process:
    """One remote process's link to the collector."""

    def __init__(self, bridge: Bridge, hello: dict[str, Any]) -> None:
        self.bridge = bridge
        self.hello = hello
        #: The addresses of its servers, any of which can be polled. The scheduler's is "".
        self.addresses: list[str] = []
        self.offset = Offset()
        self.acked = self.sent = 0
        self.commands: list[dict[str, Any]] = []

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, OSError):  # `_poll` finds the link closed too
            while True:
                (length,) = struct.unpack(">I", await reader.readexactly(4))
                message = msgpack.unpackb(await reader.readexactly(length))
                self.acked = message.get("acked", self.acked)
                if "op" in message:
                    self.commands.append(message)

    async def _poll(self, writer: asyncio.StreamWriter, leave: bool) -> bool:
        """Exchange commands for batches. Returns whether more are waiting."""
        bridge, address = self.bridge, self.addresses[0]
        commands, self.commands = self.commands, []
        request = {"acked": self.acked, "sent": self.sent, "commands": commands, "leave": leave}
        answer, began, ended = await bridge.call(address, "daskscope_exchange", request)
        self.offset.narrow(began, answer["time"], ended)
        if not leave:
            await self.offset.settle(lambda: bridge.call(address, "daskscope_time", {}))
        # A worker's clock is measured against the scheduler's, which is nearer to it than the bridge is.
        ahead = self.offset.seconds + (bridge.scheduler_process.offset.seconds if address else 0)
        writer.write(frame(("clock", ahead)) + b"".join(answer["batches"]))
        await writer.drain()
        self.sent += len(answer["batches"])
        bridge.meet(answer.get("peers"))
        return len(answer["batches"]) > BACKLOG_BATCHES

    async def _poll_failed(self, error: Exception, silent_seconds: float) -> None:
        """Give up on the address that was polled, or wait before the next attempt."""
        bridge, address = self.bridge, self.addresses[0]
        # A nanny outlives its worker's registration, so leaving `peers` ends a link only once a poll fails.
        gone = address not in bridge.peers if address else await bridge.closed()
        if not (gone or bridge.leaving.is_set() or silent_seconds > LOST_SECONDS):
            await asyncio.sleep(RETRY_SECONDS)
            return
        bridge.met.discard(self.addresses.pop(0))
        if not address:
            self.addresses.clear()  # the other servers of its process could be reached only through it
        # A node that has gone is in the recording. Other failures, and the bridge's own bugs, are not.
        if not gone or not isinstance(error, (OSError, asyncio.TimeoutError)):
            say("warning", text=f"{address or 'The scheduler'} is no longer watched: {error_text(error)}")

    async def run(self) -> None:
        bridge = self.bridge
        reader, writer = await asyncio.open_connection("127.0.0.1", bridge.options["port"])
        writer.write(frame(("hello", {**self.hello, "token": bridge.options["token"]})))
        listening = asyncio.ensure_future(self._listen(reader))
        heard = time()
        try:
            while self.addresses:
                # The scheduler relays the polls of the others, so it leaves last.
                leave = bridge.leaving.is_set() and (self is not bridge.scheduler_process or not bridge.tasks)
                try:
                    behind = await self._poll(writer, leave)
                except Exception as error:
                    await self._poll_failed(error, time() - heard)
                    continue
                heard = time()
                if leave:
                    writer.write(frame(("detached",)))
                    break
                await asyncio.sleep(0 if behind else max(POLL_SECONDS, len(bridge.peers) / POLLS_PER_SECOND))
        finally:
            listening.cancel()
            writer.close()


class Bridge:
    scheduler_process: Process

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        self.package = f"daskscope_attached_{uuid.uuid4().hex[:8]}"
        self.sources = package_files()
        self.scheduler: Any = None
        #: The workers and nannies that the scheduler now lists, and those that the probe was sent to.
        self.peers: set[str] = set()
        self.met: set[str] = set()
        self.processes: dict[str, Process] = {}
        self.tasks: set[asyncio.Future[None]] = set()
        self.leaving = asyncio.Event()

    async def closed(self) -> bool:
        """After a failed poll: whether the scheduler, or the probe in it, is gone for good."""
        try:
            await self.scheduler.identity()
        except OSError as error:
            cause = error.__cause__ or error
            return isinstance(cause, ConnectionRefusedError) or "Refused" in repr(error.__cause__)
        return True  # it answers, but no longer knows the probe

    async def call(self, address: str, method: str, arguments: dict[str, Any]) -> tuple[Any, float, float]:
        """Call the scheduler, or through it the node at `address`. Also gives the caller's times."""
        if not address:
            began = time()
            return await getattr(self.scheduler, method)(**arguments), began, time()
        relayed = await self.scheduler.daskscope_relay(address=address, method=method, arguments=arguments)
        if "failed" in relayed:
            raise OSError(relayed["failed"])
        return relayed["answer"], relayed["began"], relayed["ended"]

    async def install(self, address: str) -> Process | None:
        """Put the probe into a node. Returns its process, if that is a new one."""
        # Only builtins and text are pickled, so the cluster may run another version of Python.
        given = {
            "source": self.sources["boot/inject.py"],
            "arguments": (self.package, self.sources, self.options["settings"]),
        }
        expression = "(exec(source, globals()), inject(*arguments))[1]"
        call = {
            "function": pickle.dumps(eval, 4),
            "args": pickle.dumps((expression, given), 4),
            "kwargs": pickle.dumps({}, 4),
        }
        reply, _, _ = await self.call(address, "run" if address else "run_function", call)
        hello = reply["result"]
        if "refused" in hello:
            raise Refused(hello["refused"])
        known = hello["process"] in self.processes
        process = self.processes.setdefault(hello["process"], Process(self, hello))
        process.addresses.append(address)
        return None if known else process

    def meet(self, peers: list[str] | None) -> None:
        if peers is None:
            return
        self.peers = set(peers)
        for address in () if self.leaving.is_set() else self.peers - self.met:
            self.met.add(address)
            task = asyncio.ensure_future(self._watch(address))
            self.tasks.add(task)
            task.add_done_callback(self.tasks.discard)

    async def _watch(self, address: str) -> None:
        try:
            process = await self.install(address)
        except Exception as error:
            if address in self.peers:  # otherwise it has left the cluster meanwhile
                say("warning", text=f"{address} is not watched: {error}")
            return
        if process is not None:
            await process.run()
            del self.processes[process.hello["process"]]

    async def connect(self) -> str:
        from distributed import Security
        from distributed.core import ConnectionPool

        address = self.options["address"]
        security = Security().get_connection_args("client")
        pool = await ConnectionPool(limit=2048, connection_args=security, timeout=CONNECT_SECONDS)
        if "://" not in address:
            address = ("tls://" if security.get("require_encryption") else "tcp://") + address
        self.scheduler = pool(address)
        identity = await asyncio.wait_for(self.scheduler.identity(), 3 * CONNECT_SECONDS)
        if identity.get("type") != "Scheduler":
            raise Refused(f"a {identity.get('type')}")
        return str(address)

    async def run(self) -> int:
        stage = "connect"
        try:
            address = await self.connect()
            stage = "install"
            self.scheduler_process = await self.install("")  # type: ignore[assignment]
        except Exception as error:
            cause = error.__cause__ or error
            text = str(error) if isinstance(error, Refused) else error_text(cause)
            say("failed", stage="refused" if isinstance(error, Refused) else stage, text=text)
            return 1
        say("attached", address=address)
        loop = asyncio.get_running_loop()

        def wait_for_end_of_input() -> None:
            sys.stdin.read()
            loop.call_soon_threadsafe(self.leaving.set)
            loop.call_soon_threadsafe(
                loop.call_later, LEAVE_SECONDS, lambda: [task.cancel() for task in self.tasks]
            )

        threading.Thread(target=wait_for_end_of_input, daemon=True).start()
        await self.scheduler_process.run()
        return 0


async def main() -> int:
    logging.getLogger("distributed").setLevel(logging.ERROR)
    return await Bridge(json.loads(sys.stdin.readline())).run()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
