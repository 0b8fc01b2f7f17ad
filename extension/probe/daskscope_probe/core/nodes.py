"""The schedulers, workers, nannies and clients of this process."""

from __future__ import annotations

import asyncio
import itertools
import os
import platform
import sys
import threading
import weakref
from collections.abc import Callable
from time import monotonic
from types import FrameType
from typing import Any

from . import runtime
from .patches import patches, safely
from .recorder import emit

PULSE_SECONDS = 0.5
_ids = itertools.count(1)


class Node:
    """One server or client. It is held weakly, so the probe keeps nothing alive."""

    role = "process"

    def __init__(self, server: Any = None) -> None:
        self.id = next(_ids)
        self.ref: Callable[[], Any] = weakref.ref(server) if server is not None else lambda: None
        self.loop: Any = getattr(getattr(server, "loop", None), "asyncio_loop", None)
        self.thread = threading.get_ident()
        self.status = ""
        #: When the pulse that has yet to run was scheduled.
        self.pulse_due: float | None = None
        #: Called with the server to take this node's own hooks out again.
        self.undo: list[Callable[[Any], object]] = []

    def describe(self, server: Any) -> dict[str, Any]:
        return {}

    def hook(self, server: Any) -> None:
        """Watch this one server. Its class is patched already."""

    def pulse(self, server: Any) -> None:
        """Periodic work, on the node's own event loop."""

    def call_soon(self, work: Callable[[Any], object]) -> bool:
        """Run `work(server)` between two events of the node's loop."""

        def run() -> None:
            server = self.ref()
            if server is not None:
                safely(work)(server)

        try:
            self.loop.call_soon_threadsafe(run)
        except (AttributeError, RuntimeError):
            return False
        return True

    def set_status(self, status: str) -> None:
        if status != self.status:
            self.status = status
            emit(self.id, "status", status=status)
            runtime.flush()

    @property
    def alive(self) -> bool:
        return self.status not in ("closed", "failed") and self.ref() is not None


#: The node class for each of Dask's classes.
kinds: dict[type, type[Node]] = {}
#: Called with each new node and its server, by the hooks that serve several kinds.
on_adopt: list[Callable[[Node, Any], object]] = []
_by_server: dict[int, Node] = {}
_process: Node | None = None


def of(server: object) -> Node | None:
    node = _by_server.get(id(server))
    return node if node is not None and node.ref() is server else None


def by_id(number: int) -> Node:
    return next(node for node in known() if node.id == number)


def known() -> list[Node]:
    return list(_by_server.values())


def alive() -> list[Node]:
    return [node for node in known() if node.alive]


def _announce(node: Node, **fields: Any) -> None:
    runtime.start()
    emit(
        node.id,
        "node",
        role=node.role,
        pid=os.getpid(),
        python=platform.python_version(),
        distributed=getattr(sys.modules.get("distributed"), "__version__", ""),
        **fields,
    )


def process() -> Node:
    """Stands for the process, for what belongs to none of its servers."""
    global _process
    if _process is None:
        _process = Node()
        _announce(_process, name=os.path.basename(sys.argv[0] if sys.argv else ""))
    return _process


def adopt(server: Any) -> Node | None:
    node = of(server)
    kind = next((kind for cls, kind in kinds.items() if isinstance(server, cls)), None)
    if node is not None or kind is None:
        return node
    node = _by_server[id(server)] = kind(server)
    _announce(node, serverId=str(server.id), **(safely(node.describe)(server) or {}))
    node.set_status(getattr(server.status, "name", server.status))
    safely(node.hook)(server)
    for callback in on_adopt:
        safely(callback)(node, server)
    runtime.flush()  # its first task may end the process
    return node


def on_stack(frame: FrameType | None) -> Node | None:
    """The node whose method is nearest on the stack."""
    while frame is not None:
        if frame.f_code.co_varnames[:1] == ("self",):
            node = of(frame.f_locals.get("self"))
            if node is not None:
                return node
        frame = frame.f_back
    return None


@runtime.every(PULSE_SECONDS)
def _pulse_all() -> None:
    for identity, node in list(_by_server.items()):
        if node.ref() is None:
            if _by_server.get(identity) is node:
                del _by_server[identity]
        elif node.alive and node.pulse_due is None:
            node.pulse_due = monotonic()
            if not node.call_soon(lambda server, node=node: _pulse(node, server)):  # type: ignore[misc]
                node.set_status("closed")


def _pulse(node: Node, server: Any) -> None:
    node.pulse_due = None
    node.thread = threading.get_ident()
    if node.alive:
        node.pulse(server)


def release_all() -> None:
    for node in known():
        server = node.ref()
        while server is not None and node.undo:
            safely(node.undo.pop())(server)
    _forget()


def _forget() -> None:
    global _process
    _by_server.clear()
    _process = None


runtime.on_fork.append(_forget)


def install() -> None:
    from distributed.core import Server

    def listening(server: Any, *args: Any, **kwargs: Any) -> None:
        if server.listeners and (node := adopt(server)):
            node.loop = asyncio.get_running_loop()

    patches.observe(Server, "listen", after=listening)
    status = vars(Server)["status"]

    def set_status(server: Any, value: Any) -> None:
        status.__set__(server, value)
        node = of(server)
        if node is not None:
            safely(node.set_status)(value.name)

    patches.set(Server, "status", property(status.fget, set_status))


def listen_address(server: Any) -> str:
    return str(server.listeners[0].contact_address)
