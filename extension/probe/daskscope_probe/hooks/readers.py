"""Hooks on the reading end of a stream: when `handle_stream` starts, and why it ends."""

from __future__ import annotations

import asyncio
import itertools
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.redaction import describe_error
from .handlers import handlers_of
from .hook import Hook


class ReaderHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._ids = itertools.count(1)

    def install(self) -> None:
        from distributed.core import Server

        self.patches.follow(Server, "handle_stream", self._reading)

    def _reading(
        self, reading: Any, server: Any, /, comm: Any, extra: Any = None, *args: Any, **kwargs: Any
    ) -> Callable[[BaseException | None], None] | None:
        node = self.nodes.of(server)
        if node is None:
            return None
        reader, frame, extra = next(self._ids), getattr(reading, "cr_frame", None), extra or {}
        self._started(node, reader, comm, extra)

        def ended(error: BaseException | None) -> None:
            reason = "cancelled" if isinstance(error, asyncio.CancelledError) else "comm closed"
            if isinstance(error, Exception):
                reason = self._failed(node, error, extra) or type(error).__name__
            self._ended(node, reader, reason, frame, extra)

        return ended

    @guarded
    def _started(self, node: Node, reader: int, comm: Any, extra: dict[str, str]) -> None:
        role, peer = next(iter((extra or {"scheduler": comm.peer_address}).items()))
        self.recorder.emit(node.id, "reader-start", reader=reader, peerRole=str(role), peer=str(peer))

    @guarded
    def _failed(self, node: Node, error: Exception, extra: dict[str, str]) -> str:
        """Report a message that could not be unpickled. Returns why the reading ended."""
        names = [frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)]
        # A handler may read from another comm. If that failed, it has been reported as the handler's error.
        if "from_frames" in names and not node.was_reported(error):
            peer = extra.get("worker") or extra.get("client", "")
            self.faults.report(node, "unreadable", error, address=peer)
        return "{type}: {message}".format(**describe_error(error))

    @guarded
    def _ended(
        self, node: Node, reader: int, reason: str, frame: FrameType | None, extra: dict[str, str]
    ) -> None:
        if frame is not None and frame.f_locals.get("op") == "close-stream":
            reason = "close-stream"
        self.recorder.emit(node.id, "reader-end", reader=reader, reason=reason)
        if (handlers := handlers_of(node)) is not None:
            handlers.handled.pop(extra.get("worker", ""), None)
