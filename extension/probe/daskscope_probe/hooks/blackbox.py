"""What each thread is running, and which one ended the process, in files that outlive it.

A task can kill its process, or keep the GIL, before the next flush. The collector then reads these
files instead, in `extension/recording/probes/blackbox.ts`.
"""

from __future__ import annotations

import contextlib
import errno
import faulthandler
import mmap
import os
import struct
import sys
from functools import partial
from typing import Any

from ..core.context import Context, Part
from ..core.recorder import guarded

if sys.platform != "win32":
    import fcntl

SLOTS = 256
SLOT_BYTES = 512
#: How long a worker that starts waits for its files.
DISK_SECONDS = 1.0
_HEAD = struct.Struct("<HHdQ")  # the key's length, the node, the start time, the thread


def _create(path: str) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o600)


class BlackBox:
    """A table with one slot for each running task."""

    def __init__(self) -> None:
        self._free = list(range(SLOTS - 1, -1, -1))
        self._memory: mmap.mmap | bytearray = bytearray(SLOTS * SLOT_BYTES)

    def map_to(self, path: str) -> None:
        descriptor = _create(path)
        try:
            if sys.platform != "win32":  # this shows others that the process lives, where a disk has locks
                with contextlib.suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            # Every byte is written first. Touching a hole in a mapped file on a full disk kills the process.
            if os.write(descriptor, self._memory) < len(self._memory):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)
            mapped = mmap.mmap(descriptor, len(self._memory))
            mapped[:] = self._memory  # tasks may have begun while the disk was slow
            self._memory = mapped
        finally:
            os.close(descriptor)

    @property
    def in_use(self) -> bool:
        return len(self._free) < SLOTS

    def enter(self, node: int, when: float, key: str, thread: int) -> int | None:
        """Note a task that starts. Returns its slot, or None if all are taken."""
        try:
            slot = self._free.pop()
        except IndexError:
            return None
        text = key.encode(errors="backslashreplace")[: SLOT_BYTES - _HEAD.size]
        entry = _HEAD.pack(len(text), node & 0xFFFF, when, thread) + text
        self._memory[slot * SLOT_BYTES : slot * SLOT_BYTES + len(entry)] = entry
        return slot

    def leave(self, slot: int | None) -> None:
        if slot is not None:
            self._memory[slot * SLOT_BYTES : slot * SLOT_BYTES + 2] = b"\0\0"
            self._free.append(slot)


class BlackBoxes(Part):
    """Makes the process's black box when its first worker starts, and dumps stacks when a task ends it."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._box: BlackBox | None = None
        context.on_fork.append(self._forget)

    def of_process(self) -> BlackBox:
        if self._box is None:
            self._box = BlackBox()
            if self.settings.folder:  # its disk may be slow
                self.context.threads.run_briefly(
                    "black-box", partial(self._keep_on_disk, self._box), DISK_SECONDS
                )
            else:
                self._keep_on_disk(self._box)
        return self._box

    def _forget(self) -> None:
        self._box = None

    @guarded
    def _keep_on_disk(self, box: BlackBox) -> None:
        files = self.context.box_files()
        if files is None:
            return
        self.recorder.guard(box.map_to)(files[0])
        crash_file = _create(files[1])
        self.patches.on_undo(lambda: os.close(crash_file))
        if not faulthandler.is_enabled():
            faulthandler.enable(crash_file)
            self.patches.on_undo(faulthandler.disable)

        def exiting(*args: Any) -> None:
            if self._box is box and box.in_use:
                faulthandler.dump_traceback(crash_file)

        def signalling(pid: int, signal: int) -> None:
            if pid == os.getpid() and signal:
                exiting()

        for name, before in (("_exit", exiting), ("kill", signalling)):
            self.patches.observe(os, name, before=before)
            self.patches.set(sys.modules[os.name], name, getattr(os, name))  # pickle looks it up there
