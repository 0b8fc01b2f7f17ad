"""Hooks on the reading end of a stream: `handle_stream` and the handlers that it calls."""

from __future__ import annotations

import asyncio
import inspect
import itertools
import sys
import traceback
from collections import defaultdict
from types import FrameType, MethodType
from typing import Any

from ..audit import faults
from ..core import frames, nodes, runtime
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text
from .streams import summarise

COUNT_SECONDS = 0.5
_ids = itertools.count(1)


class Handlers(dict[str, Any]):
    """A server's `stream_handlers`, which reports a handler that raises before the stream closes."""

    def __init__(self, original: dict[str, Any], node: nodes.Node) -> None:
        super().__init__(original)
        self.original = original
        self.node = node
        self.guards: dict[str, tuple[Any, Any]] = {}
        #: Messages handled, by the worker that sent them. All others go under "".
        self.handled: defaultdict[str, int] = defaultdict(int)
        self.reported: dict[str, int] = {}

    def __getitem__(self, op: str) -> Any:
        handler = self.get(op)
        known = self.guards.get(op)
        if known is not None and known[0] is handler:
            return known[1]
        if sys._getframe(1).f_code.co_name != "handle_stream":
            return super().__getitem__(op)
        try:
            handler = super().__getitem__(op)
        except KeyError as error:
            _failed(self.node, error, op, {}, sys._getframe(1), unknown=True)
            raise
        self.guards[op] = (handler, _guard(self.node, op, handler, self.handled))
        return self.guards[op][1]


def _guard(node: nodes.Node, op: str, handler: Any, handled: defaultdict[str, int]) -> Any:
    from distributed import utils

    call = _patched(handler)
    sender = "worker" if node.role == "scheduler" else ""

    def count(message: dict[str, Any]) -> None:
        peer = message.get(sender, "")
        if isinstance(peer, str):  # a plugin's own op may put anything there
            handled[peer] += 1

    async def handle_async(*args: Any, **message: Any) -> Any:
        count(message)
        try:
            return await call(*args, **message)
        except Exception as error:
            _failed(node, error, op, message, sys._getframe().f_back)
            raise

    def handle(*args: Any, **message: Any) -> Any:
        count(message)
        try:
            return call(*args, **message)
        except Exception as error:
            _failed(node, error, op, message, sys._getframe().f_back)
            raise

    is_async = getattr(utils, "iscoroutinefunction", inspect.iscoroutinefunction)
    return handle_async if is_async(handler) else handle


def _handlers_of(node: nodes.Node) -> Handlers | None:
    handlers = getattr(node.ref(), "stream_handlers", None)
    return handlers if isinstance(handlers, Handlers) else None


@runtime.every(COUNT_SECONDS)
def _report_counts() -> None:
    """Beside a sender's own count, these tell a backlog from a message that was lost."""
    for node in nodes.alive():
        if (handlers := _handlers_of(node)) is not None:
            before, handlers.reported = handlers.reported, handlers.handled.copy()
            moved = [
                (peer, count)
                for peer, count in handlers.reported.items()
                if count != before.get(peer) and (peer or node.role == "worker")
            ]
            if moved:
                emit(node.id, "handled", counts=moved)


def _patched(handler: Any) -> Any:
    """A method that was bound before its class was patched, as it would be bound now."""
    if isinstance(handler, MethodType) and handler.__func__ in patches.replacements:
        return MethodType(patches.replacements[handler.__func__], handler.__self__)
    return handler


@safely
def _failed(
    node: nodes.Node,
    error: Exception,
    op: str,
    message: dict[str, Any],
    caller: FrameType | None,
    unknown: bool = False,
) -> None:
    # Old releases run an async handler apart from the stream, which then survives it.
    reading = caller.f_locals if caller and caller.f_code.co_name == "handle_stream" else None
    lost: list[Any] = []
    if reading is not None:
        batch = list(reading["msgs"])
        lost = batch[next(i for i, m in enumerate(batch) if m is reading["msg"]) + 1 :]
        message = {**reading["extra"], **reading["msg"]}
    known = getattr(node, "last_error", None) == id(error)
    node.last_error = id(error)  # type: ignore[attr-defined]
    faults.report(
        node,
        "handler",
        error,
        stop=not known,
        repeated=known,
        op=str(op),
        unknown=unknown,
        closes=reading is not None,
        lost=summarise(lost),
        key=key_text(message["key"]) if "key" in message else "",
        address=str(message.get("worker") or message.get("client") or ""),
    )


def _watch_reading(original: Any) -> Any:
    async def handle_stream(self: Any, comm: Any, *args: Any, **kwargs: Any) -> Any:
        node = nodes.of(self)
        if node is None:
            return await original(self, comm, *args, **kwargs)
        reader = next(_ids)
        extra = args[0] if args else kwargs.get("extra")
        _began(node, reader, comm, extra)
        reading = original(self, comm, *args, **kwargs)
        frame = getattr(reading, "cr_frame", None)
        reason = "comm closed"
        try:
            return await reading
        except asyncio.CancelledError:
            reason = "cancelled"
            raise
        except Exception as error:
            reason = "{type}: {message}".format(**frames.error_of(error))
            _blame_unpickling(node, error, extra)
            raise
        finally:
            if frame is not None and frame.f_locals.get("op") == "close-stream":
                reason = "close-stream"
            emit(node.id, "reader-end", reader=reader, reason=reason)
            _stop_counting(node, extra)

    return handle_stream


@safely
def _began(node: nodes.Node, reader: int, comm: Any, extra: dict[str, str] | None) -> None:
    role, peer = next(iter((extra or {"scheduler": comm.peer_address}).items()))
    emit(node.id, "reader-start", reader=reader, peerRole=str(role), peer=str(peer))


@safely
def _blame_unpickling(node: nodes.Node, error: Exception, extra: dict[str, str] | None) -> None:
    names = [frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)]
    # A handler may read from another comm. Its failure has been reported as the handler's.
    if "from_frames" in names and getattr(node, "last_error", None) != id(error):
        faults.report(node, "unreadable", error, address=(extra or {}).get("worker", ""))


@safely
def _stop_counting(node: nodes.Node, extra: dict[str, str] | None) -> None:
    if (handlers := _handlers_of(node)) is not None:
        handlers.handled.pop((extra or {}).get("worker", ""), None)


def _adopted(node: nodes.Node, server: Any) -> None:
    if node.role not in ("scheduler", "worker"):
        return
    server.stream_handlers = Handlers(server.stream_handlers, node)
    rebound = {op: call for op, call in server.handlers.items() if _patched(call) is not call}
    server.handlers.update({op: _patched(call) for op, call in rebound.items()})

    def restore(server: Any) -> None:
        server.handlers.update(rebound)
        guarded = server.stream_handlers
        guarded.original.clear()
        guarded.original.update(guarded.items())
        server.stream_handlers = guarded.original

    node.undo.append(restore)


def install() -> None:
    from distributed.core import Server

    patches.wrap(Server, "handle_stream", _watch_reading)
    nodes.on_adopt.append(_adopted)
    patches.undo_steps.append(lambda: nodes.on_adopt.remove(_adopted))
