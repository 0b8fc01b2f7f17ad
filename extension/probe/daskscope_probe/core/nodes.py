"""The schedulers, workers, nannies and clients of this process."""

from __future__ import annotations

import errno
import itertools
import os
import platform
import socket
import sys
import threading
import weakref
from collections.abc import Callable
from functools import partial
from time import monotonic
from types import FrameType
from typing import Any, Literal, TypeVar

from .connection import Connection
from .recorder import Recorder
from .timers import Timers

PULSE_SECONDS = 0.5

Role = Literal["scheduler", "worker", "nanny", "client", "process"]


class Node:
    """One server or client. The reference to it is weak, so the probe keeps nothing alive."""

    role: Role = "process"

    def __init__(self, nodes: Nodes, server: Any = None) -> None:
        self.id = next(nodes.ids)
        self.recorder = nodes.recorder
        self.connection = nodes.connection
        self.stopped_threads = nodes.stopped_threads
        self.ref: Callable[[], Any] = weakref.ref(server) if server is not None else lambda: None
        self.loop: Any = getattr(getattr(server, "loop", None), "asyncio_loop", None)
        self.thread = threading.get_ident()
        self.status = ""
        #: When the pulse that has yet to run was scheduled.
        self.pulse_due: float | None = None
        #: Called with the server to take this node's own hooks out again.
        self.undo: list[Callable[[Any], object]] = []
        self._last_error = 0
        self._process_memory = 0

    def describe(self, server: Any) -> dict[str, Any]:
        """The fields that this kind of node adds to the `node` event."""
        return {}

    def hook(self, server: Any) -> None:
        """Watch this one server. Its class is patched already."""

    def pulse(self, server: Any) -> None:
        """Periodic work, on the node's own event loop."""

    def process_memory(self, server: Any) -> int:
        """Reading it takes a descriptor. While there is none, the pulse goes on with the last reading."""
        try:
            self._process_memory = server.monitor.get_process_memory()
        except OSError as error:
            if error.errno not in (errno.EMFILE, errno.ENFILE):
                raise
        return self._process_memory

    def call_soon(self, work: Callable[[Any], object]) -> bool:
        """Run `work(server)` between two events of the node's loop. Returns False if the loop has closed."""

        def run() -> None:
            server = self.ref()
            if server is not None:
                self.recorder.guard(work)(server)

        if self.loop is None:
            return False
        try:
            self.loop.call_soon_threadsafe(run)
        except RuntimeError:
            return False
        return True

    def set_status(self, status: str) -> None:
        if status != self.status:
            self.status = status
            self.recorder.emit(self.id, "status", status=status)
            self.connection.flush()

    def was_reported(self, error: BaseException) -> bool:
        """One exception can pass through several hooks on its way up."""
        return id(error) == self._last_error

    def mark_reported(self, error: BaseException) -> None:
        self._last_error = id(error)

    @property
    def alive(self) -> bool:
        return self.status not in ("closed", "failed") and self.ref() is not None


N = TypeVar("N", bound=Node)


class Nodes:
    def __init__(self, recorder: Recorder, connection: Connection, timers: Timers) -> None:
        self.recorder = recorder
        self.connection = connection
        self.ids = itertools.count(1)
        #: For each of Dask's classes, what makes the node of one of its servers.
        self.kinds: dict[type, Callable[[Any], Node]] = {}
        #: Called with each new node and its server.
        self.on_adopt: list[Callable[[Node, Any], object]] = []
        #: Called with each node and its server at every pulse, on the node's event loop.
        self.on_pulse: list[Callable[[Node, Any], object]] = []
        #: The threads that the debugger has stopped while the rest runs. They are not at work, nor hung.
        self.stopped_threads: set[int] = set()
        self._by_server: dict[int, Node] = {}
        self._process: Node | None = None
        timers.every(PULSE_SECONDS, self._schedule_pulses)

    def of(self, server: object) -> Node | None:
        node = self._by_server.get(id(server))
        return node if node is not None and node.ref() is server else None

    def of_kind(self, kind: type[N], server: object) -> N | None:
        node = self.of(server)
        return node if isinstance(node, kind) else None

    def by_id(self, number: int) -> Node:
        for node in self.known():
            if node.id == number:
                return node
        raise LookupError(f"node {number} is no longer in this process")

    def known(self) -> list[Node]:
        return list(self._by_server.values())

    def alive(self) -> list[Node]:
        return [node for node in self.known() if node.alive]

    def on_stack(self, frame: FrameType | None) -> Node | None:
        """The node whose method is nearest on the stack."""
        while frame is not None:
            if frame.f_code.co_varnames[:1] == ("self",):
                node = self.of(frame.f_locals.get("self"))
                if node is not None:
                    return node
            frame = frame.f_back
        return None

    def process(self) -> Node:
        """The node for events that belong to none of this process's servers."""
        if self._process is None:
            self._process = Node(self)
            self._announce(self._process, name=os.path.basename(sys.argv[0] if sys.argv else ""))
        return self._process

    def adopt(self, server: Any) -> Node | None:
        """Begin to watch `server`, unless that is done. Returns None if it is of no known kind."""
        node = self.of(server)
        make = next((make for cls, make in self.kinds.items() if isinstance(server, cls)), None)
        if node is not None or make is None:
            return node
        guard = self.recorder.guard
        node = self._by_server[id(server)] = make(server)
        self._announce(node, serverId=str(server.id), **(guard(node.describe)(server) or {}))
        node.set_status(getattr(server.status, "name", server.status))
        guard(node.hook)(server)
        for callback in self.on_adopt:
            guard(callback)(node, server)
        self.connection.flush()  # its first task may end the process
        return node

    def _announce(self, node: Node, **fields: Any) -> None:
        self.connection.open()
        self.recorder.emit(
            node.id,
            "node",
            role=node.role,
            pid=os.getpid(),
            host=socket.gethostname(),
            python=platform.python_version(),
            platform=sys.platform,
            distributed=getattr(sys.modules.get("distributed"), "__version__", ""),
            **fields,
        )

    def _schedule_pulses(self) -> None:
        for identity, node in list(self._by_server.items()):
            if node.ref() is None:
                if self._by_server.get(identity) is node:
                    del self._by_server[identity]
            elif node.alive and node.pulse_due is None:
                node.pulse_due = monotonic()
                if not node.call_soon(partial(self._pulse, node)):
                    node.set_status("closed")

    def _pulse(self, node: Node, server: Any) -> None:
        node.pulse_due = None
        node.thread = threading.get_ident()
        if node.alive and self.of(server) is node:
            self.recorder.guard(node.pulse)(server)
            for callback in self.on_pulse:
                self.recorder.guard(callback)(node, server)

    def release_all(self) -> None:
        """Take every node's own hooks out, and adopt no more."""
        self.kinds.clear()
        for node in self.known():
            server = node.ref()
            while server is not None and node.undo:
                self.recorder.guard(node.undo.pop())(server)
        self.forget()

    def forget(self) -> None:
        self._by_server.clear()
        self._process = None
