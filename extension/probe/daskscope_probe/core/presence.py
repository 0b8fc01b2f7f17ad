"""Whether the run that a process's settings name is still there. A terminal keeps them after it has ended."""

from __future__ import annotations

import os
import socket

from .settings import Settings

#: Windows takes 2 s to refuse a connection on loopback, and no system takes this long to make one.
CONNECT_SECONDS = 0.25


def connect(port: int) -> socket.socket:
    sock = socket.socket()
    try:
        sock.settimeout(CONNECT_SECONDS)
        sock.connect(("127.0.0.1", port))
    except OSError:
        sock.close()
        raise
    return sock


def scratch_is_gone(settings: Settings) -> bool:
    """The run removes that folder as it ends. Its port may have gone to another program since."""
    return bool(settings.scratch) and not os.path.isdir(settings.scratch)


def shows_end(settings: Settings, error: OSError) -> bool:
    """Whether this failure to reach the collector is for good. A suspended one still takes connections."""
    return isinstance(error, ConnectionRefusedError) or scratch_is_gone(settings)


def collector_is_gone(settings: Settings) -> bool:
    try:
        connect(settings.port).close()
    except OSError as error:
        return shows_end(settings, error)
    return False
