"""Carries batches to the collector and commands back, over a loopback socket that never blocks."""

from __future__ import annotations

import os
import select
import socket
import struct
import threading
import uuid
from collections.abc import Callable
from time import monotonic, sleep
from typing import Any

import msgpack

from ..core import presence
from ..core.context import Context
from ..core.settings import Settings
from .journal import Journal
from .outbox import Outbox, frame

RECONNECT_SECONDS = 0.25


class Link:
    #: The most that a killed process can lose. A shorter time would wake the process more often.
    seconds = 0.05

    def __init__(
        self,
        outbox: Outbox,
        settings: Settings,
        on_command: Callable[[dict[str, Any]], None],
        on_lost: Callable[[], None],
    ) -> None:
        self.outbox = outbox
        self.settings = settings
        process, pid = uuid.uuid4().hex, os.getpid()
        self.hello = {"token": settings.token, "process": process, "pid": pid}
        stem = os.path.join(settings.scratch, f"{process}.{pid}")
        self._journal = Journal(outbox, stem) if settings.scratch else None
        #: Whether the journal has every batch that is not acknowledged.
        self._journaled = False
        #: Since when the collector has owed an acknowledgement and sent none.
        self._owed_since = monotonic()
        #: The collector has gone for good, so there is nobody to keep events for.
        self._orphaned = False
        self.on_command = on_command
        self.on_lost = on_lost
        self._welcomed = threading.Event()
        self._lock = threading.RLock()
        self._socket: socket.socket | None = None
        #: Whether the last `wait` saw nothing happen on the socket.
        self._quiet = False
        self._next_attempt = 0.0
        self._sent = 0
        self._writing = memoryview(b"")
        self._read = b""
        self._commands: list[dict[str, Any]] = []

    @classmethod
    def to_collector(cls, context: Context) -> Link:
        outbox = Outbox(context.recorder)
        return cls(outbox, context.settings, context.commands.carry_out, context.connection.lost)

    def flush(self, receive: bool = True) -> None:
        """Send whatever the socket will take at once. Any thread may call this."""
        with self._lock:
            if self._orphaned:
                self.outbox.rows.clear()
                return
            if not self.outbox.batches:
                self._owed_since = monotonic()
            self.outbox.collect()
            try:
                self._connect()
                if receive:
                    self._receive()
                self._send()
            except OSError as error:  # the batches are kept, and the next flush connects again
                self._orphaned = not self._welcomed.is_set() and presence.shows_end(self.settings, error)
                self._drop()
            except ValueError as error:
                self.outbox.recorder.report_failure("a message from the collector", error)
                self._drop()
            self._journaled = self._journal is not None and self._journal.update()
            if self._orphaned:
                self.outbox.acknowledge(self.outbox.last)
                self.on_lost()

    def exchange(self) -> None:
        """Flush, and carry out the commands that have come."""
        quiet, self._quiet = self._quiet, False
        if not quiet or self.outbox.rows or self.outbox.dropped:
            self.flush(receive=not quiet)
        while self._commands:
            self.on_command(self._commands.pop(0))

    def close(self, seconds: float) -> None:
        """Deliver what is left, giving up after `seconds` or when nobody listens."""
        with self._lock:
            self._next_attempt = 0.0
            self.outbox.collect(final=True)
            self.flush()
        # A suspended collector will find the journal, so the time that it has been silent counts too.
        deadline = (self._owed_since if self._journaled else monotonic()) + seconds
        while self._socket and self.outbox.batches and monotonic() < deadline:
            self.wait(0.02)
            self.flush()
        with self._lock:
            self._next_attempt = float("inf")
            self._drop()

    def abandon(self) -> None:
        """In a forked child: close the copy of the parent's socket, without taking the lock."""
        if self._socket:
            os.close(self._socket.detach())

    def wait(self, seconds: float) -> bool:
        """Return True when there is something to read or room to write, or False after `seconds`."""
        sock = self._socket
        if sock is None:
            sleep(seconds)
            return False
        try:
            if hasattr(select, "poll"):  # select() fails on descriptors past 1023
                poll = select.poll()
                poll.register(sock, select.POLLIN | (select.POLLOUT if self._writing else 0))
                self._quiet = not poll.poll(seconds * 1000)
            else:
                self._quiet = not any(select.select([sock], [sock] if self._writing else [], [], seconds))
        except (OSError, ValueError):
            return True  # another thread has closed the socket, and the next flush connects again
        return not self._quiet

    def wake(self) -> None:
        """No wait of a link is long."""

    def _connect(self) -> None:
        if self._socket or monotonic() < self._next_attempt:
            return
        self._next_attempt = monotonic() + RECONNECT_SECONDS
        sock = self._socket = presence.connect(self.settings.port)
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._writing = memoryview(frame(("hello", self.hello)))
        # The collector discards what it already has, so there is no need to wait for its answer.
        self._sent = self.outbox.batches[0][0] - 1 if self.outbox.batches else self.outbox.last

    def _drop(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._read, self._writing = None, b"", memoryview(b"")
        if self._welcomed.is_set():
            self._welcomed.clear()
            self.on_lost()

    def _send(self) -> None:
        while self._socket:
            if not self._writing:
                batch = self.outbox.after(self._sent)
                if batch is None:
                    return
                self._sent += 1
                self._writing = memoryview(batch)
            try:
                self._writing = self._writing[self._socket.send(self._writing) :]
            except BlockingIOError:
                return

    def _receive(self) -> None:
        while self._socket:
            try:
                data = self._socket.recv(65536)
            except BlockingIOError:
                return
            if not data:
                raise ConnectionResetError
            self._read += data
            while len(self._read) >= 4:
                end = 4 + struct.unpack_from(">I", self._read)[0]
                if len(self._read) < end:
                    break
                message, self._read = msgpack.unpackb(self._read[4:end]), self._read[end:]
                self._handle(message)

    def _handle(self, message: dict[str, Any]) -> None:
        if "acked" in message:
            self.outbox.acknowledge(message["acked"])
            self._sent = max(self._sent, message["acked"])
            self._owed_since = monotonic()
            self._welcomed.set()
        if "op" in message:
            self._commands.append(message)
