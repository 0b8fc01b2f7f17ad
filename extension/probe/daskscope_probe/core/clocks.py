"""Measures a remote node's clock against its caller's."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

#: An offset known this closely puts every message's sending before its arrival. Most networks never
#: allow that, so measuring also ends after SETTLED_TRIPS.
SETTLED_SECONDS = 0.001
SETTLED_TRIPS = 8
#: How long events may be kept waiting for a better measure.
PATIENCE_SECONDS = 1.0


class Offset:
    """How far a remote clock is ahead. Each round trip narrows the range that it must lie in."""

    def __init__(self) -> None:
        self.low, self.high = -float("inf"), float("inf")
        self.trips = 0
        self.measuring: asyncio.Future[None] | None = None

    def narrow(self, began: float, remote: float, ended: float) -> None:
        low, high = remote - ended, remote - began
        if low > self.high or high < self.low:  # one of the clocks was set, or has drifted
            self.low, self.high, self.trips = low, high, 0
        self.low, self.high = max(self.low, low), min(self.high, high)
        self.trips += 1

    async def settle(self, ask: Callable[[], Awaitable[tuple[float, float, float]]]) -> None:
        """Make more round trips until the offset is known well enough, since a single trip may be slow.

        `ask` gives the remote time, and the caller's before and after. It may fail or never answer.
        """

        async def measure() -> None:
            # The node is out of reach. The next poll finds that too, and deals with it.
            with contextlib.suppress(OSError, asyncio.TimeoutError):
                while self.rough:
                    remote, began, ended = await ask()
                    self.narrow(began, remote, ended)

        # A slow call is left to finish: cancelling it would cost its connection.
        if self.rough and (self.measuring is None or self.measuring.done()):
            self.measuring = asyncio.ensure_future(measure())
            await asyncio.wait([self.measuring], timeout=PATIENCE_SECONDS)

    @property
    def rough(self) -> bool:
        """Whether more round trips are worth making."""
        return self.trips < SETTLED_TRIPS and self.high - self.low > SETTLED_SECONDS

    @property
    def seconds(self) -> float:
        return 0.0 if self.low <= 0 <= self.high else (self.low + self.high) / 2
