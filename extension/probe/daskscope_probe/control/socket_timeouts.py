"""Lifts TCP_USER_TIMEOUT during a pause. The kernel disconnects a peer that reads nothing for that long."""

from __future__ import annotations

import contextlib
import math
import socket
import sys
from time import monotonic
from typing import Any

#: The kernel counts from when the peer stopped reading, so after a pause the peer must first catch up.
RESTORE_AFTER_SECONDS = 130.0

_OPTION = getattr(socket, "TCP_USER_TIMEOUT", None)


class SocketTimeouts:
    def __init__(self) -> None:
        self._saved: list[tuple[Any, int]] = []
        self._restore_at = math.inf

    def lift(self) -> None:
        self._restore_at = math.inf
        core = sys.modules.get("distributed.comm.core")
        if _OPTION is None or core is None:
            return
        for ref in list(core.Comm._instances.data):
            sock = getattr(getattr(ref(), "stream", None), "socket", None)
            if sock is not None:
                with contextlib.suppress(OSError):  # it has closed, or is not a TCP socket
                    self._saved.append((sock, sock.getsockopt(socket.IPPROTO_TCP, _OPTION)))
                    sock.setsockopt(socket.IPPROTO_TCP, _OPTION, 0)

    def restore_later(self) -> None:
        self._restore_at = monotonic() + RESTORE_AFTER_SECONDS

    def restore_if_due(self) -> None:
        if monotonic() > self._restore_at:
            self.restore()

    def restore(self) -> None:
        while self._saved:
            sock, timeout = self._saved.pop()  # newest first, so each socket ends with its first value
            with contextlib.suppress(OSError):  # it has closed
                sock.setsockopt(socket.IPPROTO_TCP, _OPTION, timeout)
