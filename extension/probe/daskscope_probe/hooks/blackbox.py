"""What each thread is running, and which one ended the process, in files that outlive it.

A task that kills its process or keeps the GIL does so before the next flush. The collector then
reads these instead; `extension/cluster/blackbox.ts` is the other half.
"""

from __future__ import annotations

import faulthandler
import mmap
import os
import struct
import sys
from typing import Any

from ..core import runtime
from ..core.patches import patches, safely

SLOTS = 256
SLOT_BYTES = 512
_HEAD = struct.Struct("<HHdQ")  # the key's length, the node, the start time, the thread


def _create(path: str) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o600)


class BlackBox:
    def __init__(self) -> None:
        self.free = list(range(SLOTS - 1, -1, -1))
        self.memory: mmap.mmap | bytearray = bytearray(SLOTS * SLOT_BYTES)
        self.crash_file: int | None = None

    def keep_in(self, folder: str) -> None:
        stem = os.path.join(folder, str(os.getpid()))
        descriptor = _create(f"{stem}.box")
        try:
            # Written, not truncated: touching a hole on a full disk would kill the process.
            if os.write(descriptor, self.memory) == len(self.memory):
                self.memory = mmap.mmap(descriptor, len(self.memory))
        finally:
            os.close(descriptor)
        self.crash_file = _create(f"{stem}.crash")
        if not faulthandler.is_enabled():
            faulthandler.enable(self.crash_file)
        self._watch_exits()

    def _watch_exits(self) -> None:
        def exiting(*args: Any) -> None:
            if self.crash_file is not None and _box is self and len(self.free) < SLOTS:
                faulthandler.dump_traceback(self.crash_file)

        def signalling(pid: int, signal: int) -> None:
            if pid == os.getpid() and signal:
                exiting()

        for name, before in (("_exit", exiting), ("kill", signalling)):
            patches.observe(os, name, before=before)
            patches.set(sys.modules[os.name], name, getattr(os, name))  # where pickle looks

    def enter(self, node: int, when: float, key: str, thread: int) -> int | None:
        try:
            slot = self.free.pop()
        except IndexError:
            return None
        text = key.encode(errors="backslashreplace")[: SLOT_BYTES - _HEAD.size]
        entry = _HEAD.pack(len(text), node & 0xFFFF, when, thread) + text
        self.memory[slot * SLOT_BYTES : slot * SLOT_BYTES + len(entry)] = entry
        return slot

    def leave(self, slot: int | None) -> None:
        if slot is not None:
            self.memory[slot * SLOT_BYTES : slot * SLOT_BYTES + 2] = b"\0\0"
            self.free.append(slot)


_box: BlackBox | None = None


def of_process() -> BlackBox:
    global _box
    if _box is None:
        _box = BlackBox()
        if folder := runtime.settings.get("scratch"):
            safely(_box.keep_in)(folder)
    return _box


def _forget() -> None:
    global _box
    _box = None


runtime.on_fork.append(_forget)
