"""Which peers a worker is still connecting to, for a transfer.

Dask logs nothing until a connection times out, and one whose handshake is never answered never does.
"""

from __future__ import annotations

import asyncio
import weakref
from dataclasses import dataclass, field
from typing import Any

from ..core.context import Context, Part
from ..core.frames import awaited_frames, locals_of
from ..core.nodes import Node
from ..hooks.worker_node import WorkerNode


def _peer_of(task: asyncio.Task[Any], server: Any) -> str | None:
    """The peer that `task` is connecting to, if it is one of `server`'s transfers."""
    fetch = None
    for frame in reversed(awaited_frames(task.get_coro())):
        if frame.f_code.co_name == "gather_dep":
            fetch = frame
        elif fetch is not None and frame.f_code.co_name == "connect":
            given = locals_of(fetch)
            return str(given["worker"]) if given["self"] is server else None
    return None


@dataclass
class _Peers:
    in_flight: set[str] = field(default_factory=set)
    connecting: list[str] = field(default_factory=list)


class ConnectionSampler(Part):
    """It reads asyncio's tasks, so it runs on each worker's event loop."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._peers: weakref.WeakKeyDictionary[Node, _Peers] = weakref.WeakKeyDictionary()
        self.nodes.on_pulse.append(self._sample)

    def _sample(self, node: Node, server: Any) -> None:
        if not isinstance(node, WorkerNode):
            return
        known = self._peers.setdefault(node, _Peers())
        in_flight = set(node.machine(server).in_flight_workers)
        # Walking the tasks is costly, so it is done only for a transfer that has lasted for two samples.
        slow, known.in_flight = in_flight & known.in_flight, in_flight
        awaited = {_peer_of(task, server) for task in asyncio.all_tasks()} if slow else set()
        connecting = sorted(peer for peer in slow if peer in awaited)
        if connecting != known.connecting:
            known.connecting = connecting
            self.recorder.emit(node.id, "dialling", peers=connecting)  # the wire's name for "connecting"
