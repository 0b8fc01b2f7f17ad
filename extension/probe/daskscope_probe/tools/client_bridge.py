"""A bridge on a thread of the user's own process. It goes the way of their client, and writes a file."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ..core.connection import EXIT_SECONDS
from ..core.threads import start_hidden
from ..transport.flight.file import FlightFile
from ..transport.flight.transport import header_of
from ..transport.flight.writer import OWN, Writer
from .bridge import Bridge
from .outlets import ToFile
from .route import Route

#: Gets each of the bridge's reports, on the bridge's thread.
OnReport = Callable[[str, dict[str, Any]], object]


class ClientBridge:
    """It has its own event loop, so it goes on while the client's is blocked."""

    def __init__(
        self, client: Any, path: str, cap: int, settings: dict[str, Any], on_report: OnReport
    ) -> None:
        self._client = client
        self._settings = settings
        self._on_report = on_report
        address = client.scheduler.address
        self._route = Route(address, client.connection_args)
        self._file = FlightFile(path, header_of(address, "attach"), cap, shares_cap=False)
        self.writer = Writer(self._file)
        #: Whether the probe was put in. If not, a report has said why.
        self.attached: Future[bool] = Future()
        #: Settles once the probe is out and the file is closed.
        self.ended: Future[None] = Future()
        self._leave: Callable[[], object] | None = None
        self._leaving = False
        self._bridge: Bridge | None = None
        self._catch_up: Callable[[], Future[None]] | None = None
        start_hidden("bridge", self._run)

    def leave(self) -> None:
        """Any thread may call this."""
        self._leaving = True
        if self._leave is not None:
            with contextlib.suppress(RuntimeError):  # its loop has ended already
                self._leave()

    def note_uncaught(self, error: BaseException) -> None:
        attachment = self._bridge.watch.attachment if self._bridge else None
        if attachment is not None and not self.ended.done():
            attachment.probe.uncaught.record(error)

    def flush(self, seconds: float) -> bool:
        """Fetch and write all that has happened. Returns whether that was done within `seconds`."""
        if self._catch_up is None:
            return False
        try:
            caught_up = self._catch_up()
        except RuntimeError:  # its loop has ended, and the file is closed
            return True
        wait([caught_up, self.ended], seconds, FIRST_COMPLETED)
        if self.ended.done():
            return True
        with contextlib.suppress(RuntimeError):  # likewise
            caught_up.cancel()
        return self.writer.hurry(seconds) and not caught_up.cancelled()

    def _run(self) -> None:
        try:
            asyncio.run(self._attach())
        except BaseException as error:
            (self.ended if self.attached.done() else self.attached).set_exception(error)
        if not self.ended.done():
            self.ended.set_result(None)

    async def _attach(self) -> None:
        bridge = Bridge(
            self._route, ToFile(self.writer, self._on_report), self._settings, client=self._client
        )
        del self._client
        try:
            if await bridge.attach():
                await self._record(bridge)
            else:
                self.attached.set_result(False)
        finally:
            self._route.abort()

    async def _record(self, bridge: Bridge) -> None:
        def leave() -> None:
            if not bridge.leaving.is_set():
                self.writer.add("event", OWN, "stopping", {})
            bridge.leaving.set()

        loop, self._bridge = asyncio.get_running_loop(), bridge
        self._leave = lambda: loop.call_soon_threadsafe(leave)
        self._catch_up = lambda: asyncio.run_coroutine_threadsafe(bridge.watch.catch_up(), loop)
        if self._leaving:
            leave()
        start_hidden("writer", self.writer.run)  # only now, so that a refusal leaves an earlier recording
        running = asyncio.ensure_future(bridge.run())
        try:
            await bridge.watch.met_all()
            self.attached.set_result(True)
            await running
        finally:
            self.writer.close(EXIT_SECONDS)
