"""Hooks on BatchedSend: its life, its senders, its counters and what it fails to send."""

from __future__ import annotations

import itertools
import sys
import weakref
from time import time
from typing import TYPE_CHECKING, Any, Literal

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.origins import module_of
from ..core.recorder import guarded
from ..core.stacks import Stack
from ..core.values import key_text
from ..schema import STREAM_SAMPLE
from .hook import Hook
from .scheduler_node import SchedulerNode

if TYPE_CHECKING:
    from ..schema import Messages

SAMPLE_SECONDS = 0.25
MESSAGES_LISTED = 100

Action = Literal["start", "close", "abort", "sender-start", "sender-end"]


class Stream:
    """What the probe knows of one BatchedSend."""

    def __init__(self, number: int, node: Node) -> None:
        self.id = number
        self.node = node
        #: How many `_background_send` coroutines are running. One is right.
        self.senders = 0
        self.sampled: tuple[int, ...] = ()
        #: The batch that a sender took from the buffer and could not write.
        self.unwritten: list[Any] = []
        self.write_error = ""


def summarise(messages: Any) -> Messages:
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
    """The name of the method that called the hooked one."""
    plumbing = ("tornado", "asyncio", "contextlib")
    frame = next((f for f in Stack(sys._getframe()).frames if not module_of(f).startswith(plumbing)), None)
    if frame is None:
        return ""
    owner = frame.f_locals.get("self")
    return ("" if owner is None else f"{type(owner).__name__}.") + frame.f_code.co_name


def _peer_of(node: Node, batched: Any) -> dict[str, Any]:
    server = node.ref()
    if isinstance(node, SchedulerNode):
        for role, comms in (("worker", server.stream_comms), ("client", server.client_comms)):
            for peer, candidate in comms.items():
                if candidate is batched:
                    ws = server.workers.get(peer)
                    return {"peerRole": role, "peer": peer, "worker": 0 if ws is None else node.serial(ws)}
        # `add_client` starts a client's stream before it puts it in `client_comms`.
        adding = next((f for f in Stack(sys._getframe()).frames if f.f_code.co_name == "add_client"), None)
        if adding is not None:
            return {"peerRole": "client", "peer": str(adding.f_locals.get("client")), "worker": 0}
    # A scheduler's other streams go to its subscribers, such as a cluster manager.
    role = {"worker": "scheduler", "client": "scheduler", "scheduler": "subscriber"}.get(node.role, "")
    return {"peerRole": role, "peer": str(getattr(batched.comm, "peer_address", "")), "worker": 0}


class StreamHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._streams: weakref.WeakKeyDictionary[Any, Stream] = weakref.WeakKeyDictionary()
        self._ids = itertools.count(1)
        self.context.timers.every(SAMPLE_SECONDS, self._sample_all)
        self.context.on_fork.append(self._streams.clear)

    def install(self) -> None:
        from distributed.batched import BatchedSend, logger

        self.patches.on_undo(self._streams.clear)
        self.patches.observe(BatchedSend, "start", after=self._started)
        self.patches.observe(BatchedSend, "close", before=self._closing)
        self.patches.observe(BatchedSend, "abort", before=self._aborting)
        self.patches.wrap(BatchedSend, "_background_send", self._watch_senders)
        # A sender logs each write that fails, which saves watching all those that succeed.
        for level in ("info", "error"):
            self.patches.wrap(logger, level, self._watch_log)

    def watch_running(self, batched: Any, node: Node) -> None:
        """Watch a stream that started before the probe came. Its sender is inferred from `please_stop`."""
        if batched.comm is not None and batched not in self._streams:
            stream = self._streams[batched] = Stream(next(self._ids), node)
            self._record_start(batched, stream, "")
            stream.senders = 0 if batched.please_stop else 1
            self._record(batched, stream, "sender-start" if stream.senders else "sender-end")

    def _record(self, batched: Any, stream: Stream, action: Action, **fields: Any) -> None:
        self._sample(batched, stream)
        row = self.recorder.emit(
            stream.node.id,
            "stream",
            stream=stream.id,
            action=action,
            senders=stream.senders,
            open=batched.comm is not None and not batched.comm.closed(),
            **fields,
        )
        if action in ("close", "abort"):
            self.stops.offer("stream", row)

    def _record_start(self, batched: Any, stream: Stream, by: str) -> None:
        peer = _peer_of(stream.node, batched)
        self._record(batched, stream, "start", by=by, stopping=batched.please_stop, **peer)

    def _sample(self, batched: Any, stream: Stream) -> None:
        counts = (len(batched.buffer), batched.message_count, batched.batch_count, batched.byte_count)
        if counts != stream.sampled:
            stream.sampled = counts
            self.recorder.put((STREAM_SAMPLE, time(), stream.node.id, stream.id, *counts))

    def _sample_all(self) -> None:
        for ref in self._streams.keyrefs():  # a copy, since the event loop can add a stream meanwhile
            batched = ref()
            if batched is not None and (stream := self._streams.get(batched)):
                self._sample(batched, stream)

    def _owner(self) -> Node:
        """Dask starts each stream in a method of the node that it belongs to."""
        for caller in Stack(sys._getframe()).frames[:3]:
            if node := self.nodes.adopt(caller.f_locals.get("self")):
                return node
        return self.nodes.process()

    def _started(self, batched: Any, *args: Any, **kwargs: Any) -> None:
        if batched not in self._streams:
            self._streams[batched] = Stream(next(self._ids), self._owner())
        self._record_start(batched, self._streams[batched], _caller())

    def _closing(self, batched: Any, *args: Any, **kwargs: Any) -> None:
        if stream := self._streams.get(batched):
            # `close` writes what is buffered, unless the comm has closed.
            unsent = batched.buffer if batched.comm.closed() else []
            self._record(batched, stream, "close", by=_caller(), unsent=summarise(unsent))

    def _aborting(self, batched: Any) -> None:
        if stream := self._streams.get(batched):
            unsent, error = summarise(stream.unwritten + batched.buffer), stream.write_error
            stream.unwritten, stream.write_error = [], ""
            self._record(batched, stream, "abort", by=_caller(), unsent=unsent, error=error)

    def _watch_log(self, original: Any) -> Any:
        def log(*args: Any, stacklevel: int = 1, **kwargs: Any) -> None:
            self._note_failed_write()
            original(*args, stacklevel=stacklevel + 1, **kwargs)

        return log

    @guarded
    def _note_failed_write(self) -> None:
        _, error, traceback = sys.exc_info()
        if traceback is None or traceback.tb_frame.f_code.co_name != "_background_send":
            return
        sender = traceback.tb_frame.f_locals
        if stream := self._streams.get(sender["self"]):
            stream.unwritten += sender["payload"]
            stream.write_error = type(error).__name__

    def _watch_senders(self, original: Any) -> Any:
        def background_send(batched: Any) -> Any:
            running = original(batched)
            self._sender_started(batched, running)
            return running

        return background_send

    @guarded
    def _sender_started(self, batched: Any, running: Any) -> None:
        stream = self._streams.get(batched)
        if stream is None:
            return
        stream.senders += 1
        self._record(batched, stream, "sender-start")
        ref = weakref.ref(batched)
        if running.done():
            self._sender_ended(batched, stream)
        else:
            running.add_done_callback(self.patches.revocable(lambda _: self._sender_ended(ref(), stream), id))

    @guarded
    def _sender_ended(self, batched: Any, stream: Stream) -> None:
        stream.senders -= 1
        if batched is not None and batched in self._streams:
            self._record(batched, stream, "sender-end")
