"""Hooks on a client: the line that submits each task, and where a bare `Client()` connects."""

from __future__ import annotations

import inspect
import sys
from time import time
from types import FrameType
from typing import Any

from ..core import frames, nodes, runtime
from ..core.patches import patches, safely
from ..core.recorder import emit, key_texts, put
from ..events import SUBMIT

#: Arguments of `Client` that say nothing about which cluster it should use or make.
_NEUTRAL = frozenset(
    """loop timeout set_as_default security asynchronous name heartbeat_interval serializers
    deserializers extensions direct_to_workers connection_limit""".split()  # noqa: SIM905
)


class ClientNode(nodes.Node):
    role = "client"

    def describe(self, server: Any) -> dict[str, Any]:
        return {"name": str(server.id), "scheduler": getattr(server.scheduler, "address", "")}

    def pulse(self, server: Any) -> None:
        self.set_status(server.status)


def user_line() -> tuple[str, int]:
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and not frames.is_user(frame.f_code.co_filename):
        frame = frame.f_back
    return (frames.path_of(frame.f_code.co_filename), frame.f_lineno) if frame else ("", 0)


@safely
def _submitted(client: Any, keys: Any, site: tuple[str, int], when: float) -> None:
    node = nodes.of(client)
    if node is not None:
        put((SUBMIT, when, node.id, key_texts(keys), *site))


def _watch_graphs(original: Any) -> Any:
    def graph_to_futures(self: Any, *args: Any, **kwargs: Any) -> Any:
        when = time()
        futures = original(self, *args, **kwargs)
        _submitted(self, futures, user_line(), when)
        return futures

    return graph_to_futures


def _watch_scatter(original: Any) -> Any:
    def scatter(self: Any, *args: Any, **kwargs: Any) -> Any:
        from distributed import futures_of

        site, when = user_line(), time()

        def note(futures: Any) -> Any:
            _submitted(self, (f.key for f in safely(futures_of)(futures) or ()), site, when)
            return futures

        async def note_later(pending: Any) -> Any:
            return note(await pending)

        result = original(self, *args, **kwargs)
        return note_later(result) if inspect.iscoroutine(result) else note(result)

    return scatter


def _default_to_launched(original: Any) -> Any:
    def init(self: Any, *args: Any, **kwargs: Any) -> None:
        address = runtime.settings.get("scheduler")
        configured = sys.modules["dask"].config.get("scheduler-address", None)
        given = {name for name, value in kwargs.items() if value is not None}
        if address and not args and not configured and given <= _NEUTRAL:
            kwargs["address"] = address
        original(self, *args, **kwargs)

    return init


def _status_changed(client: Any, *args: Any, **kwargs: Any) -> None:
    if node := nodes.of(client):
        node.set_status("closed" if client.status == "closed" else "closing")


def _closing(client: Any, *args: Any, **kwargs: Any) -> None:
    node = nodes.of(client)
    if node is not None and client.status != "closed":
        comm = getattr(client.scheduler_comm, "comm", None)
        connected = comm is not None and not comm.closed()
        emit(node.id, "closing", reason="client-close" if connected else "client-connection-broken")
    _status_changed(client)


def install() -> None:
    from distributed import Client

    nodes.kinds[Client] = ClientNode
    patches.wrap(Client, "_graph_to_futures", _watch_graphs)
    patches.wrap(Client, "scatter", _watch_scatter)
    patches.observe(Client, "_close", before=_closing, after=_status_changed)
    if runtime.settings.get("scheduler"):
        patches.wrap(Client, "__init__", _default_to_launched)
