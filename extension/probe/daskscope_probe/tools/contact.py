"""Tells the recording when the scheduler cannot be heard, and what is known of why."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from time import monotonic
from typing import TypeVar

from .outlets import Outlets
from .route import Route

#: A call that has had no answer for this long is a silence. A node's pulses may lapse for as long.
SILENT_SECONDS = 1.5
#: During a silence, how often a new connection is tried.
RENEW_SECONDS = 5.0

T = TypeVar("T")


class Contact:
    """The states are those of the `contact` event."""

    def __init__(self, route: Route, outlets: Outlets) -> None:
        self._route = route
        self._say = outlets.say
        #: When the scheduler last answered.
        self.heard = monotonic()
        #: Empty while all is well.
        self.state = ""
        #: Set while the scheduler answers.
        self.open = asyncio.Event()
        self.open.set()

    def lost(self, state: str, text: str = "") -> None:
        self.open.clear()
        if state != self.state:
            self.state = state
            self._say("contact", state=state, seconds=monotonic() - self.heard, text=text)

    def regained(self, state: str, since: float) -> None:
        self.state = ""
        self.open.set()
        self._say("contact", state=state, seconds=monotonic() - since, text="")

    async def listen(self, call: Awaitable[T]) -> T:
        """Await a call to the scheduler, for however long it takes."""
        answer = asyncio.ensure_future(call)
        looking = asyncio.ensure_future(self._look_into_silence())
        try:
            result = await answer
        finally:
            looking.cancel()
        self.heard = monotonic()
        self.open.set()
        return result

    async def _look_into_silence(self) -> None:
        await asyncio.sleep(SILENT_SECONDS)
        if not self.open.is_set() and self.state == "broken":  # the call is still connecting
            return
        self.lost("silent")
        while True:
            self.lost("stalled" if await self._route.knock(silent=True) == "accepted" else "silent")
            await asyncio.sleep(RENEW_SECONDS)
            if self.state == "silent":
                await self._route.renew()
