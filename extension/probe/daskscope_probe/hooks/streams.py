"""Hooks on BatchedSend: its life, its senders, its counters and what it fails to send."""

from __future__ import annotations

import itertools
import sys
import weakref
from time import time
from types import FrameType
from typing import Any

from ..control import stops
from ..core import frames, nodes, runtime
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text, put
from ..events import STREAM_SAMPLE

SAMPLE_SECONDS = 0.25
MESSAGES_LISTED = 100
_ids = itertools.count(1)


class Stream:
    def __init__(self, node: nodes.Node) -> None:
        self.id = next(_ids)
        self.node = node
        self.senders = 0
        self.sampled: tuple[int, ...] = ()
        #: The batch that a sender took from the buffer and could not write.
        self.unwritten: list[Any] = []
        self.write_error = ""


_streams: weakref.WeakKeyDictionary[Any, Stream] = weakref.WeakKeyDictionary()
runtime.on_fork.append(_streams.clear)


def summarise(messages: Any) -> dict[str, Any]:
    """Messages by op and key, without their payloads."""
    listed = []
    for message in messages[:MESSAGES_LISTED]:
        if not isinstance(message, dict):
            listed.append((f"<{type(message).__name__}>", ""))
            continue
        key = message.get("key")
        if key is None and isinstance(message.get("keys"), (list, tuple, set)):
            key = next(iter(message["keys"]), None)
        listed.append((str(message.get("op", "")), "" if key is None else key_text(key)))
    return {"count": len(messages), "listed": listed}


def _caller() -> str:
    places = frames.outwards(sys._getframe())
    own = ("tornado", "asyncio", "contextlib")
    frame = next((f for f, _ in places if not f.f_globals["__name__"].startswith(own)), None)
    if frame is None:
        return ""
    owner = frame.f_locals.get("self")
    return ("" if owner is None else f"{type(owner).__name__}.") + frame.f_code.co_name


def _note(batched: Any, stream: Stream, action: str, **fields: Any) -> None:
    _sample(batched, stream)
    row = emit(
        stream.node.id,
        "stream",
        stream=stream.id,
        action=action,
        senders=stream.senders,
        open=batched.comm is not None and not batched.comm.closed(),
        **fields,
    )
    if action in ("close", "abort") and "stream" in stops.armed:
        stops.offer(row)


def _sample(batched: Any, stream: Stream) -> None:
    counts = (len(batched.buffer), batched.message_count, batched.batch_count, batched.byte_count)
    if counts != stream.sampled:
        stream.sampled = counts
        put((STREAM_SAMPLE, time(), stream.node.id, stream.id, *counts))


@runtime.every(SAMPLE_SECONDS)
def _sample_all() -> None:
    for ref in _streams.keyrefs():
        batched = ref()
        if batched is not None and (stream := _streams.get(batched)):
            _sample(batched, stream)


def _owner(frame: FrameType | None) -> nodes.Node:
    """Dask starts each stream in a method of the node that it belongs to."""
    for caller, _ in frames.outwards(frame)[:3]:
        if node := nodes.adopt(caller.f_locals.get("self")):
            return node
    return nodes.process()


def peer_of(node: nodes.Node, batched: Any) -> dict[str, Any]:
    server = node.ref()
    if node.role == "scheduler":
        for role, comms in (("worker", server.stream_comms), ("client", server.client_comms)):
            for peer, candidate in comms.items():
                if candidate is batched:
                    ws = server.workers.get(peer)
                    worker = node.serial(ws) if ws is not None else 0  # type: ignore[attr-defined]
                    return {"peerRole": role, "peer": peer, "worker": worker}
        # A client's stream is started before it is filed.
        adding = next(
            (f for f, _ in frames.outwards(sys._getframe()) if f.f_code.co_name == "add_client"), None
        )
        if adding is not None:
            return {"peerRole": "client", "peer": str(adding.f_locals.get("client")), "worker": 0}
    # A scheduler's other streams feed those who subscribe to it, such as a cluster manager.
    role = {"worker": "scheduler", "client": "scheduler", "scheduler": "subscriber"}.get(node.role, "")
    return {"peerRole": role, "peer": str(getattr(batched.comm, "peer_address", "")), "worker": 0}


def _begin(batched: Any, stream: Stream, by: str) -> None:
    _watch_writes(batched.comm, stream)
    _note(batched, stream, "start", by=by, stopping=batched.please_stop, **peer_of(stream.node, batched))


def watch_running(batched: Any, node: nodes.Node) -> None:
    """Take on a stream that was started before the probe came. Its sender cannot be seen, only inferred."""
    if batched.comm is not None and batched not in _streams:
        stream = _streams[batched] = Stream(node)
        _begin(batched, stream, "")
        stream.senders = 0 if batched.please_stop else 1
        _note(batched, stream, "sender-start" if stream.senders else "sender-end")


def _watch_writes(comm: Any, stream: Stream) -> None:
    if "write" in vars(comm):
        return
    ref = weakref.ref(comm)

    async def write(message: Any, *args: Any, **kwargs: Any) -> Any:
        target: Any = ref()
        try:
            return await type(target).write(target, message, *args, **kwargs)
        except Exception as error:
            if isinstance(message, list):
                stream.unwritten += message
                stream.write_error = type(error).__name__
            raise

    comm.write = write


def _unwatch_writes() -> None:
    for batched in list(_streams):
        write = vars(batched.comm).get("write") if batched.comm is not None else None
        if getattr(write, "__module__", None) == __name__:
            del batched.comm.write
    _streams.clear()


def _started(batched: Any, *args: Any, **kwargs: Any) -> None:
    if batched not in _streams:
        _streams[batched] = Stream(_owner(sys._getframe()))
    _begin(batched, _streams[batched], _caller())


def _closing(batched: Any, *args: Any, **kwargs: Any) -> None:
    if stream := _streams.get(batched):
        # `close` writes what is buffered, unless the comm has gone.
        unsent = batched.buffer if batched.comm.closed() else []
        _note(batched, stream, "close", by=_caller(), unsent=summarise(unsent))


def _aborting(batched: Any) -> None:
    if stream := _streams.get(batched):
        unsent, error = summarise(stream.unwritten + batched.buffer), stream.write_error
        stream.unwritten, stream.write_error = [], ""
        _note(batched, stream, "abort", by=_caller(), unsent=unsent, error=error)


@safely
def _count_sender(batched: Any, running: Any) -> None:
    stream = _streams.get(batched)
    if stream is None:
        return
    ref = weakref.ref(batched)

    @safely
    def ended(_: object) -> None:
        stream.senders -= 1
        if (alive := ref()) is not None:
            _note(alive, stream, "sender-end")

    stream.senders += 1
    _note(batched, stream, "sender-start")
    if running.done():
        ended(running)
    else:
        running.add_done_callback(ended)


def _watch_senders(original: Any) -> Any:
    def background_send(self: Any) -> Any:
        running = original(self)
        _count_sender(self, running)
        return running

    return background_send


def install() -> None:
    from distributed.batched import BatchedSend

    patches.observe(BatchedSend, "start", after=_started)
    patches.observe(BatchedSend, "close", before=_closing)
    patches.observe(BatchedSend, "abort", before=_aborting)
    patches.wrap(BatchedSend, "_background_send", _watch_senders)
    patches.undo_steps.append(_unwatch_writes)
