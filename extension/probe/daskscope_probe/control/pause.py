"""Holds every event loop of this process between two events, and hides the held time from Dask."""

from __future__ import annotations

import contextlib
import socket
import sys
import threading
import time
import types
from typing import Any

from ..core import nodes, runtime
from ..core.patches import patches, safely

_released = threading.Event()
_released.set()
#: The seconds held in the past, and when the present hold began.
_clock: tuple[float, float | None] = (0.0, None)
_socket_timeouts: list[tuple[Any, int]] = []
_hidden = False


def is_held() -> bool:
    return not _released.is_set()


def held_seconds() -> float:
    total, since = _clock
    return total if since is None else total + time.monotonic() - since


def _monotonic() -> float:
    total, since = _clock
    return (time.monotonic() if since is None else since) - total


class _PatientEvent(threading.Event):
    """What `Future.result(timeout)` and its like wait on."""

    def wait(self, timeout: float | None = None) -> bool:
        if timeout is None:
            return super().wait()
        deadline = _monotonic() + timeout
        while not super().wait(max(deadline - _monotonic(), 0.02 if is_held() else 0)):
            if _monotonic() >= deadline:
                return False
        return True


def hide_held_time() -> None:
    """Give the modules that measure timeouts and leases a clock that stands still during a hold."""
    global _hidden
    if _hidden or "distributed.utils" not in sys.modules:
        return
    _hidden = True
    for name in ("comm.core", "semaphore", "utils", "scheduler"):
        module = sys.modules.get(f"distributed.{name}")
        if hasattr(module, "monotonic"):
            patches.set(module, "monotonic", _monotonic)
        if name in ("comm.core", "semaphore") and hasattr(module, "time"):
            patches.set(module, "time", lambda: time.time() - held_seconds())
    patient = types.SimpleNamespace(**{**vars(threading), "Event": _PatientEvent})
    patches.set(sys.modules["distributed.utils"], "threading", patient)
    patches.undo_steps.append(_forget_hidden)


def _forget_hidden() -> None:
    global _hidden
    _hidden = False


def _hold_node(node: nodes.Node, server: Any = None) -> None:
    if not is_held() or node.loop is None:
        return
    hide_held_time()
    if "time" not in getattr(node.loop, "__dict__", {"time": "a loop written in C"}):
        patches.set(node.loop, "time", _monotonic)
    node.call_soon(lambda _: _released.wait())


@safely
def _suspend_socket_timeouts() -> None:
    # A peer that reads nothing for longer than TCP_USER_TIMEOUT is disconnected by the kernel.
    option = getattr(socket, "TCP_USER_TIMEOUT", None)
    core = sys.modules.get("distributed.comm.core")
    if option is None or core is None:
        return
    for ref in list(core.Comm._instances.data):
        sock = getattr(getattr(ref(), "stream", None), "socket", None)
        with contextlib.suppress(OSError, AttributeError):
            _socket_timeouts.append((sock, sock.getsockopt(socket.IPPROTO_TCP, option)))  # type: ignore[union-attr]
            sock.setsockopt(socket.IPPROTO_TCP, option, 0)  # type: ignore[union-attr]


#: The kernel counts from when the peer stopped reading, so the peer must first catch up.
RESTORE_SOCKETS_SECONDS = 130.0
_restore_at = 0.0


@runtime.every(5)
def _restore_socket_timeouts() -> None:
    while _socket_timeouts and not is_held() and time.monotonic() > _restore_at:
        sock, timeout = _socket_timeouts.pop()  # the oldest value of each comes last, and stays
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, timeout)


def hold() -> None:
    global _clock
    if is_held():
        return
    _released.clear()
    _clock = (_clock[0], time.monotonic())
    for node in nodes.alive():
        _hold_node(node)
    _suspend_socket_timeouts()


def release() -> None:
    global _clock, _restore_at
    if not is_held():
        return
    seconds = held_seconds() - _clock[0]
    for node in nodes.alive():
        if node.pulse_due is not None:
            node.pulse_due = time.monotonic()
        if node.role == "scheduler":
            for ws in list(node.ref().workers.values()):
                ws.last_seen += seconds
    _clock = (_clock[0] + seconds, None)
    _restore_at = time.monotonic() + RESTORE_SOCKETS_SECONDS
    _released.set()


nodes.on_adopt.append(_hold_node)
runtime.on_lost.append(release)
runtime.on_fork.append(release)
