"""Hooks on a server's stream handlers: how many messages they handled, and which one raised."""

from __future__ import annotations

import inspect
import sys
from collections import defaultdict
from types import FrameType
from typing import Any

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.values import key_text
from .hook import Hook
from .streams import summarise

COUNT_SECONDS = 0.5


class Handlers(dict[str, Any]):
    """Stands in for a server's `stream_handlers`, and gives `handle_stream` a wrapper for each handler."""

    def __init__(self, hook: Hook, node: Node, original: dict[str, Any]) -> None:
        super().__init__(original)
        self.original = original
        self.node = node
        self.recorder = hook.recorder
        #: Messages handled, by the worker that sent them. All others go under "".
        self.handled: defaultdict[str, int] = defaultdict(int)
        self._hook = hook
        self._reported: dict[str, int] = {}
        #: By op, the handler and its wrapper.
        self._wrappers: dict[str, tuple[Any, Any]] = {}

    def __getitem__(self, op: str) -> Any:
        handler = self.get(op)
        known = self._wrappers.get(op)
        if known is not None and known[0] is handler:
            return known[1]
        if sys._getframe(1).f_code.co_name != "handle_stream":
            return super().__getitem__(op)
        try:
            handler = super().__getitem__(op)
        except KeyError as error:
            self._failed(error, op, {}, sys._getframe(1), unknown=True)
            raise
        self._wrappers[op] = (handler, self._wrap(op, handler) or handler)
        return self._wrappers[op][1]

    @guarded
    def _wrap(self, op: str, handler: Any) -> Any:
        from distributed import utils

        call, handled = self._hook.patches.rebound(handler), self.handled
        sender = "worker" if self.node.role == "scheduler" else ""

        # A plugin's own op may have anything in place of a worker's address.
        async def handle_async(*args: Any, **message: Any) -> Any:
            if isinstance(peer := message.get(sender, ""), str):
                handled[peer] += 1
            try:
                return await call(*args, **message)
            except Exception as error:
                self._failed(error, op, message, sys._getframe().f_back)
                raise

        def handle(*args: Any, **message: Any) -> Any:
            if isinstance(peer := message.get(sender, ""), str):
                handled[peer] += 1
            try:
                return call(*args, **message)
            except Exception as error:
                self._failed(error, op, message, sys._getframe().f_back)
                raise

        is_async = getattr(utils, "iscoroutinefunction", inspect.iscoroutinefunction)
        # `handle_stream` keeps the last handler that it called until the next message comes.
        return self._hook.patches.revocable(handle_async if is_async(handler) else handle, handler)

    @guarded
    def _failed(
        self,
        error: Exception,
        op: str,
        message: dict[str, Any],
        caller: FrameType | None,
        unknown: bool = False,
    ) -> None:
        # Old releases run an async handler as a task of its own, so its error does not close the stream.
        reading = caller.f_locals if caller and caller.f_code.co_name == "handle_stream" else None
        lost: list[Any] = []
        if reading is not None:
            batch = list(reading["msgs"])
            lost = batch[next(i for i, m in enumerate(batch) if m is reading["msg"]) + 1 :]
            message = {**reading["extra"], **reading["msg"]}
        repeated = self.node.was_reported(error)
        self.node.mark_reported(error)
        self._hook.faults.report(
            self.node,
            "handler",
            error,
            repeated=repeated,
            op=str(op),
            unknown=unknown,
            closes=reading is not None,
            lost=summarise(lost),
            key=key_text(message["key"]) if "key" in message else "",
            address=str(message.get("worker") or message.get("client") or ""),
        )

    def report_counts(self) -> None:
        """To tell a late message from a lost one, daskscope compares these with how many were sent."""
        before, self._reported = self._reported, self.handled.copy()
        changed = [
            (peer, count)
            for peer, count in self._reported.items()
            if count != before.get(peer) and (peer or self.node.role == "worker")
        ]
        if changed:
            self.recorder.emit(self.node.id, "handled", counts=changed)

    def remove_from(self, server: Any) -> None:
        """Put the original table back, with any handler that has been added since."""
        outer = server.stream_handlers
        if outer is self:
            self.original.clear()
            self.original.update(self.items())
            server.stream_handlers = self.original
        while isinstance(outer, Handlers):  # another probe's table stands in for this one
            if outer.original is self:
                outer.original = self.original
            outer = outer.original


def handlers_of(node: Node) -> Handlers | None:
    handlers = getattr(node.ref(), "stream_handlers", None)
    return handlers if isinstance(handlers, Handlers) and handlers.node is node else None


class HandlerHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self.nodes.on_adopt.append(self._adopted)
        self.context.timers.every(COUNT_SECONDS, self._report_counts)

    def _adopted(self, node: Node, server: Any) -> None:
        if node.role not in ("scheduler", "worker"):
            return
        handlers = server.stream_handlers = Handlers(self, node, server.stream_handlers)
        node.undo.append(handlers.remove_from)
        # In an attached cluster, the RPC handlers were bound before their class was patched.
        rebound = self.patches.rebound
        stale = {op: call for op, call in server.handlers.items() if rebound(call) is not call}
        server.handlers.update({op: rebound(call) for op, call in stale.items()})
        node.undo.append(lambda server: server.handlers.update(stale))

    def _report_counts(self) -> None:
        for node in self.nodes.alive():
            if (handlers := handlers_of(node)) is not None:
                handlers.report_counts()
