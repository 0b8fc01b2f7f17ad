"""One process that a watch polls: the commands that wait for it, and where its batches go."""

from __future__ import annotations

import asyncio
import itertools
from time import monotonic
from typing import Any

from ..core.clocks import Offset
from .outlets import Outlet, Outlets

POLL_SECONDS = 0.1
#: After a command, a process is polled this often for a while, since somebody may be waiting for the reply.
HURRIED_POLL_SECONDS, HURRY_SECONDS = 0.02, 1.0

AWAITED_COMMANDS = ("thread_request", "read_task")


class Process:
    def __init__(self, hello: dict[str, Any]) -> None:
        self.hello = hello
        #: The addresses of its servers, any of which can be polled. The scheduler's is "".
        self.addresses: list[str] = []
        self.offset = Offset()
        self.sent = 0
        #: The commands that it may not have had yet, with their numbers.
        self.commands: list[tuple[int, Any]] = []
        #: When it last had nothing more to send.
        self.drained = 0.0
        self._hurried_until = 0.0
        self._command_numbers = itertools.count(1)
        self._outlet: Outlet | None = None

    async def connect(self, outlets: Outlets) -> None:
        self._outlet = await outlets.open(self.hello, self._command)

    def _command(self, message: dict[str, Any]) -> None:
        self.commands.append((next(self._command_numbers), message))
        if message["op"] in AWAITED_COMMANDS:
            self._hurried_until = monotonic() + HURRY_SECONDS

    def interval(self, usual: float) -> float:
        return HURRIED_POLL_SECONDS if monotonic() < self._hurried_until else usual

    async def rest(self, seconds: float) -> None:
        """Until the next poll. A command for a stopped thread cuts a long rest short."""
        deadline = monotonic() + self.interval(seconds)
        while (left := deadline - monotonic()) > 0:
            await asyncio.sleep(min(left, POLL_SECONDS))
            if self.commands and monotonic() < self._hurried_until:
                return

    async def deliver(self, batches: list[bytes], ahead: float) -> None:
        assert self._outlet is not None
        self.sent += len(batches)
        await self._outlet.deliver(batches, ahead)

    async def close(self, goes_on: bool) -> None:
        outlet, self._outlet = self._outlet, None
        if outlet is not None:
            await outlet.close(goes_on)
