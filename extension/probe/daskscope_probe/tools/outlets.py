"""Where a bridge puts what it hears: into a collector, or into a file of its own."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import json
import struct
from collections.abc import Callable
from typing import Any, Protocol

import msgpack

from ..core.values import error_text
from ..transport.flight.writer import OWN, Writer
from ..transport.outbox import frame
from .route import Failed

OnCommand = Callable[[dict[str, Any]], object]

#: A process's clock is written again when it is found to differ by this much from what was written.
CLOCK_SECONDS = 0.0002
BEHIND_SECONDS = 0.05


class Outlet(Protocol):
    """For one remote process."""

    async def deliver(self, batches: list[bytes], ahead: float) -> None:
        """This waits while the other end is behind, which is what slows a snapshot down."""

    async def close(self, goes_on: bool) -> None:
        """Unless the process `goes_on` without being watched, its nodes count as vanished."""


class Outlets(Protocol):
    async def open(self, hello: dict[str, Any], on_command: OnCommand) -> Outlet: ...

    def say(self, message: str, **fields: Any) -> None:
        """One of `bridgeReport` in the schema."""


class _Link:
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, on_command: OnCommand
    ) -> None:
        self._writer = writer
        self._listening = asyncio.ensure_future(self._listen(reader, on_command))

    async def _listen(self, reader: asyncio.StreamReader, on_command: OnCommand) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, OSError):  # `deliver` finds the link closed too
            while True:
                (length,) = struct.unpack(">I", await reader.readexactly(4))
                message = msgpack.unpackb(await reader.readexactly(length))
                if "op" in message:
                    on_command(message)

    async def deliver(self, batches: list[bytes], ahead: float) -> None:
        self._writer.write(frame(("clock", ahead)) + b"".join(batches))
        try:
            await self._writer.drain()
        except OSError as error:
            raise Failed(f"the collector has gone ({error_text(error)})") from error

    async def close(self, goes_on: bool) -> None:
        self._listening.cancel()
        if goes_on:
            self._writer.write(frame(("detached",)))
        self._writer.close()
        with contextlib.suppress(OSError):  # the collector has gone first
            await self._writer.wait_closed()


class ToCollector:
    def __init__(self, port: int, token: str) -> None:
        self._port = port
        self._token = token

    async def open(self, hello: dict[str, Any], on_command: OnCommand) -> Outlet:
        reader, writer = await asyncio.open_connection("127.0.0.1", self._port)
        writer.write(frame(("hello", {**hello, "token": self._token})))
        return _Link(reader, writer, on_command)

    def say(self, message: str, **fields: Any) -> None:
        """`extension/session/attach.ts` reads this."""
        print(json.dumps({"type": message, **fields}), flush=True)


class _Track:
    def __init__(self, writer: Writer, process: int) -> None:
        self._writer = writer
        self._process = process
        self._ahead = 0.0

    async def deliver(self, batches: list[bytes], ahead: float) -> None:
        if abs(ahead - self._ahead) > CLOCK_SECONDS:
            self._ahead = ahead
            self._writer.add("clock", self._process, ahead)
        if batches:
            self._writer.add_batches(self._process, b"".join(batches))
        while self._writer.behind:
            await asyncio.sleep(BEHIND_SECONDS)

    async def close(self, goes_on: bool) -> None:
        self._writer.add("left", self._process, "detached" if goes_on else "lost")


class ToFile:
    def __init__(self, writer: Writer, on_report: Callable[[str, dict[str, Any]], object]) -> None:
        self._writer = writer
        self._on_report = on_report
        self._processes = itertools.count(OWN + 1)

    async def open(self, hello: dict[str, Any], on_command: OnCommand) -> Outlet:
        return _Track(self._writer, next(self._processes))

    def say(self, message: str, **fields: Any) -> None:
        if message == "contact":
            self._writer.add("event", OWN, "contact", fields)
        elif message == "unheard":
            notice = {"feature": f"events of {fields['address']}", "text": fields["text"]}
            self._writer.add("event", OWN, "notice", notice)
        self._on_report(message, fields)
