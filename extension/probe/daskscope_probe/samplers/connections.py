"""Which peers a worker is still connecting to, for a transfer.

Dask logs nothing until a connection times out, and one whose handshake is never answered does not.
"""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from types import FrameType
from typing import Any

from ..core.recorder import emit


def _awaited(task: asyncio.Task[Any]) -> Iterator[FrameType]:
    link: Any = task.get_coro()
    while (frame := getattr(link, "cr_frame", None)) is not None:
        yield frame
        link = link.cr_await


def _peer_of(task: asyncio.Task[Any], server: Any) -> str | None:
    fetch = None
    for frame in _awaited(task):
        if frame.f_code.co_name == "gather_dep":
            fetch = frame
        elif fetch is not None and frame.f_code.co_name == "connect":
            given = fetch.f_locals
            return str(given["worker"]) if given["self"] is server else None
    return None


class Dialling:
    def __init__(self, node: int) -> None:
        self.node = node
        self.in_flight: set[str] = set()
        self.reported: list[str] = []

    def look(self, server: Any, in_flight: set[str]) -> None:
        """Call this on the worker's loop. Only peers that were in flight last time too are looked at."""
        slow, self.in_flight = in_flight & self.in_flight, in_flight
        dialled = {_peer_of(task, server) for task in asyncio.all_tasks()} if slow else set()
        peers = sorted(peer for peer in slow if peer in dialled)
        if peers != self.reported:
            self.reported = peers
            emit(self.node, "dialling", peers=peers)
