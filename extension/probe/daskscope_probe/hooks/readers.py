"""Hooks on the reading end of a stream: when `handle_stream` starts, and why it ends."""

from __future__ import annotations

import asyncio
import itertools
import traceback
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

        self.patches.wrap(Server, "handle_stream", self._watch_reading)

    def _watch_reading(self, original: Any) -> Any:
        async def handle_stream(server: Any, /, comm: Any, *args: Any, **kwargs: Any) -> Any:
            node = self.nodes.of(server)
            if node is None:
                return await original(server, comm, *args, **kwargs)
            reader = next(self._ids)
            extra = (args[0] if args else kwargs.get("extra")) or {}
            self._started(node, reader, comm, extra)
            reading = original(server, comm, *args, **kwargs)
            frame = getattr(reading, "cr_frame", None)
            reason = "comm closed"
            try:
                return await reading
            except asyncio.CancelledError:
                reason = "cancelled"
                raise
            except Exception as error:
                reason = self._failed(node, error, extra) or type(error).__name__
                raise
            finally:
                self._ended(node, reader, reason, frame, extra)

        return handle_stream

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
            self.faults.report(node, "unreadable", error, address=extra.get("worker", ""))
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
