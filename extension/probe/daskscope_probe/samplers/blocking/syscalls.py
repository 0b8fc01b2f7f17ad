"""Reads from Linux which system call a thread is in. That also sees into compiled code.

Everything here gives None where /proc does not tell, as on other systems and in some sandboxes.
"""

from __future__ import annotations

import ctypes
import functools
import os
import platform
import socket
import struct
import sys
import time
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ...schema import Block

#: For each kind of call, its numbers on x86-64 and on ARM64.
_NUMBERS = MappingProxyType(
    {
        "file-io": ((0, 1, 17, 18, 19, 20, 74), (63, 64, 65, 66, 67, 68, 82)),
        "socket-io": ((42, 43, 44, 45, 46, 47, 288), (202, 203, 206, 207, 211, 212, 242)),
        "lock-file": ((72, 73), (25, 32)),
        "openat": ((257,), (56,)),
        "poll": ((7,), ()),
        "ppoll": ((271,), (73,)),
        "select": ((23,), ()),
        "pselect": ((270,), (72,)),
        "epoll": ((232, 281), (22,)),
        "futex": ((202,), (98,)),
        "nanosleep": ((35,), (101,)),
        "clock_nanosleep": ((230,), (115,)),
        "wait4": ((61,), (260,)),
        "waitid": ((247,), (95,)),
    }
)
_MACHINES = ("x86_64", "aarch64")
_FUTEX_WAIT_BITSET, _FUTEX_CLOCK_REALTIME, _TIMER_ABSTIME = 9, 256, 1
_PATH_LIMIT = 1024


class Syscall(NamedTuple):
    kind: str
    args: tuple[int, ...]

    @property
    def is_sleep(self) -> bool:
        """Up to Python 3.10, `time.sleep` selects on no descriptors."""
        return self.kind.endswith("nanosleep") or (self.kind.endswith("select") and self.args[0] == 0)


@functools.cache
def _kinds() -> dict[int, str]:
    if sys.platform != "linux" or platform.machine() not in _MACHINES:
        return {}
    machine = _MACHINES.index(platform.machine())
    return {number: kind for kind, numbers in _NUMBERS.items() for number in numbers[machine]}


def _read(path: str, size: int, offset: int = 0) -> bytes:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.pread(file.fileno(), size, offset)
    except (OSError, OverflowError):
        return b""  # not allowed, or what it describes has gone


def syscall_of(thread: int | None, process: int | str = "self") -> Syscall | None:
    fields = _read(f"/proc/{process}/task/{thread}/syscall", 256).split() if _kinds() else []
    if len(fields) < 7:  # it is running, or is in no call
        return None
    return Syscall(_kinds().get(int(fields[0]), "other"), tuple(int(field, 16) for field in fields[1:7]))


def _memory(address: int, size: int) -> bytes:
    """The call may have returned, and its arguments been freed. Unlike ctypes, /proc cannot crash on that."""
    return _read("/proc/self/mem", size, address) if address else b""


def _seconds_at(address: int, unit: float = 1e-9, clock: int | None = None) -> float | None:
    """A timespec or a timeval. With a `clock` it is a deadline, and the time that is left is returned."""
    data = _memory(address, 16)
    if len(data) < 16:
        return None
    whole, part = struct.unpack("qq", data)
    return max(float(whole + part * unit) - (0 if clock is None else time.clock_gettime(clock)), 0)


def _signed(value: int) -> int:
    return ctypes.c_int(value).value


def timeout_of(call: Syscall) -> float | None:
    """The longest that a call of this process can still take."""
    kind, args = call
    if kind in ("poll", "epoll"):
        milliseconds = _signed(args[2 if kind == "poll" else 3])
        return None if milliseconds < 0 else milliseconds / 1000
    if kind == "futex":
        clock = time.CLOCK_REALTIME if args[1] & _FUTEX_CLOCK_REALTIME else time.CLOCK_MONOTONIC
        return _seconds_at(args[3], clock=clock if args[1] & 0x7F == _FUTEX_WAIT_BITSET else None)
    if kind == "clock_nanosleep":
        return _seconds_at(args[2], clock=_signed(args[0]) if args[1] & _TIMER_ABSTIME else None)
    place = {"ppoll": 2, "select": 4, "pselect": 4, "nanosleep": 0}.get(kind)
    return None if place is None else _seconds_at(args[place], 1e-6 if kind == "select" else 1e-9)


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _peer_of(descriptor: int) -> str:
    """Wrapping the descriptor in a `socket.socket` could change its blocking mode, so libc is asked."""
    buffer, size = ctypes.create_string_buffer(128), ctypes.c_uint(128)
    if _libc().getpeername(descriptor, buffer, ctypes.byref(size)) != 0:
        return ""
    data = buffer.raw
    family, port = int.from_bytes(data[:2], sys.byteorder), int.from_bytes(data[2:4], "big")
    if family == socket.AF_INET:
        return f"{socket.inet_ntop(family, data[4:8])}:{port}"
    if family == socket.AF_INET6:
        return f"[{socket.inet_ntop(family, data[8:24])}]:{port}"
    return _path_in(data[2:]) if family == socket.AF_UNIX else ""


def _path_in(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _on_descriptor(descriptor: int) -> Block | None:
    try:
        target = os.readlink(f"/proc/self/fd/{descriptor}".encode())
    except OSError:
        return None  # it has been closed
    if target.startswith(b"socket:"):
        return {"kind": "socket", "name": _peer_of(descriptor)}
    if target.startswith(b"anon_inode:"):
        return None
    return {"kind": "file", "name": "" if target.startswith(b"pipe:") else _path_in(target)}


def block_of_syscall(call: Syscall) -> Block | None:
    """None for a call that names nothing, such as a wait on a futex."""
    kind, args = call
    if call.is_sleep:
        return {"kind": "sleep", "name": ""}
    if kind in ("wait4", "waitid"):
        return {"kind": "subprocess", "name": ""}
    if kind == "openat":
        return {"kind": "file", "name": _path_in(_memory(args[1], _PATH_LIMIT))}
    if kind in ("file-io", "socket-io", "lock-file"):
        block = _on_descriptor(_signed(args[0]))
        return {**block, "kind": "lock"} if block and kind == "lock-file" else block
    if kind in ("poll", "ppoll") and args[1] and len(first := _memory(args[0], 4)) == 4:
        return _on_descriptor(int.from_bytes(first, sys.byteorder, signed=True))
    return None


def child_awaited_by(call: Syscall) -> int | None:
    pid = _signed(call.args[0]) if call.kind == "wait4" else 0
    return pid if pid > 0 else None
