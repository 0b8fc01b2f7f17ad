"""The transport of a probe in an attached cluster. It opens no socket: the bridge polls it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any

from ..core.threads import Bell
from .outbox import Outbox

#: A poll's answer takes no further batch once it is this large.
REPLY_BYTES = 4 * 2**20


class Mailbox:
    #: A poll packs the rows itself, so an exchange only bounds them while no poll comes.
    seconds = 0.25

    def __init__(self, outbox: Outbox, on_command: Callable[[dict[str, Any]], None]) -> None:
        self.outbox = outbox
        self.last_contact = monotonic()
        self._on_command = on_command
        self._commands: list[dict[str, Any]] = []
        self._lock = threading.RLock()
        self._bell = Bell()

    def flush(self) -> None:
        with self._lock:
            self.outbox.collect()

    def wait(self, seconds: float) -> bool:
        return self._bell.wait(seconds)

    def wake(self) -> None:
        self._bell.ring()

    def exchange(self) -> None:
        self.flush()
        while self._commands:
            self._on_command(self._commands.pop(0))

    def close(self, seconds: float) -> None:
        self.wake()

    def abandon(self) -> None:
        """A forked child inherits nothing that must be closed."""

    def receive(self, acked: int, commands: Iterable[dict[str, Any]]) -> None:
        """Take the bridge's acknowledgement and its commands."""
        self.last_contact = monotonic()
        self._commands.extend(commands)
        if self._commands:
            self.wake()
        with self._lock:
            self.outbox.acknowledge(acked)

    def poll(self, acked: int, sent: int, commands: Iterable[dict[str, Any]]) -> list[bytes]:
        """`receive`, and give the bridge the batches that follow the number `sent`."""
        self.receive(acked, commands)
        batches: list[bytes] = []
        size = 0
        with self._lock:
            self.outbox.collect()
            while size < REPLY_BYTES and (batch := self.outbox.after(max(sent, acked) + len(batches))):
                batches.append(batch)
                size += len(batch)
        return batches
