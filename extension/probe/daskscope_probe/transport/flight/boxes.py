"""Where a worker's black box is kept when it records to a folder.

A black box is mapped into memory, so a network disk that stalls would stop every task that starts. It is
then kept on the machine's own disk, and the next process there to notice its owner's death delivers it.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import shutil
import sys
from time import monotonic

_LOCAL_DISKS = frozenset("ext2 ext3 ext4 xfs btrfs zfs f2fs tmpfs overlay".split())  # noqa: SIM905
LOOK_SECONDS = 1.0


def is_local(folder: str, mounts: str = "/proc/self/mounts") -> bool:
    """Only Linux tells. Elsewhere a disk counts as local."""
    if not os.path.exists(mounts):
        return True
    path, deepest, kind = os.path.join(os.path.realpath(folder), ""), "", ""
    with open(mounts, errors="surrogateescape") as lines:
        for _, escaped, its_kind, *_ in map(str.split, lines):
            point = os.path.join(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), escaped), "")
            if path.startswith(point) and len(point) >= len(deepest):
                deepest, kind = point, its_kind
    return kind in _LOCAL_DISKS


class Boxes:
    """Its methods touch the disks, so only the probe's own threads call them."""

    def __init__(self, path: str) -> None:
        """`path` is this process's file."""
        self._folder, self._name = os.path.split(path)
        self._local: bool | None = None
        self._looked_at = 0.0

    def path_of_own(self) -> str:
        os.makedirs(self._folder, exist_ok=True)
        return os.path.join(self._waiting_room() or self._folder, f"{self._name}.box")

    def _waiting_room(self) -> str | None:
        if self._local is None:
            self._local = is_local(self._folder)
        if self._local or sys.platform == "win32":
            return None
        import tempfile  # it registers a handler for forks, so only here

        digest = hashlib.sha256(os.fsencode(self._folder)).hexdigest()[:12]
        room = os.path.join(tempfile.gettempdir(), f"daskscope-{os.getuid()}-{digest}")
        os.makedirs(room, 0o700, exist_ok=True)
        if os.lstat(room).st_uid != os.getuid():
            raise PermissionError(f"{room} belongs to another user")
        return room

    def deliver_orphans(self, now: bool = False) -> None:
        """The owner of a box has locked it, so a box that can be locked has lost its owner."""
        if not now and monotonic() < self._looked_at + LOOK_SECONDS:
            return
        self._looked_at = monotonic()
        room = self._waiting_room()
        if room is None or sys.platform == "win32":
            return
        import fcntl

        for name in os.listdir(room):
            path = os.path.join(room, name)
            # Its owner lives, or another process has delivered it.
            with contextlib.suppress(BlockingIOError, FileNotFoundError), open(path, "rb") as box:
                if os.fstat(box.fileno()).st_size > 0:  # an empty one is yet to be locked
                    fcntl.flock(box, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.move(path, os.path.join(self._folder, name))
