"""One file on a disk that may be slow, full or missing. Any call can block, or raise OSError."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Callable
from time import time
from typing import Any

from .blocks import PREAMBLE, seal
from .trimming import trim

SUFFIX = ".daskscope"
_BINARY = getattr(os, "O_BINARY", 0)
#: The folder is measured again when a file has grown by this share of what it may have.
_MEASURE_SHARE = 1 / 16
#: A file is trimmed only once it has grown by this factor, since what is essential cannot shrink.
_REGROWTH = 1.25


def create_private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


class FlightFile:
    def __init__(self, path: str, header: dict[str, Any], cap: int, shares_cap: bool) -> None:
        """With `shares_cap`, the cap is for all the files that are being written in its folder."""
        self.path = path
        self._header = header
        self._cap = cap
        self._shares_cap = shares_cap
        #: The bytes of its whole blocks, or 0 before it is made.
        self._size = 0
        self._made_at = 0.0
        self._measure_at = self._trimmed_size = 0

    @property
    def exists(self) -> bool:
        return self._size > 0

    def create(self) -> None:
        os.makedirs(os.path.dirname(self.path), exist_ok=True)
        with open(self.path, "wb", opener=create_private) as file:
            # On a shared disk this is the server's clock, which all hosts then have in common.
            self._made_at = os.fstat(file.fileno()).st_mtime
            start = PREAMBLE + seal({**self._header, "diskAhead": self._made_at - time()})
            file.write(start)
        self._size = len(start)

    def append(self, blocks: bytes) -> None:
        """Write all of them, or none."""
        if not self.exists:
            self.create()
        # No descriptor is kept: the job may close them all, or fork. A close also flushes a network disk.
        descriptor = os.open(self.path, os.O_WRONLY | _BINARY)
        try:
            os.lseek(descriptor, self._size, os.SEEK_SET)
            if os.write(descriptor, blocks) < len(blocks):
                os.ftruncate(descriptor, self._size)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self.path)
        finally:
            os.close(descriptor)
        self._size += len(blocks)

    def is_too_large(self) -> bool:
        if self._size < max(self._measure_at, self._trimmed_size * _REGROWTH):
            return False
        sizes = self._sizes_in_folder() if self._shares_cap else [self._size]
        fair = self._cap / max(1, len(sizes))
        self._measure_at = self._size + int(fair * _MEASURE_SHARE)
        return sum(sizes) > self._cap and self._size > fair / 2

    def _sizes_in_folder(self) -> list[int]:
        """The files of earlier runs do not count."""
        sizes = []
        with os.scandir(os.path.dirname(self.path)) as entries:
            for entry in entries:
                with contextlib.suppress(FileNotFoundError):  # it is being replaced
                    if entry.name.endswith(SUFFIX) and (stat := entry.stat()).st_mtime >= self._made_at:
                        sizes.append(stat.st_size)
        return sizes

    def trim(self, meanwhile: Callable[[], object]) -> None:
        """`meanwhile` is called often, and may append."""
        self._trimmed_size = self._size  # if this fails, it is not tried again at once
        temporary = f"{self.path}.trimmed"
        try:
            with open(self.path, "rb") as source, open(temporary, "wb", opener=create_private) as target:
                trim(source, self._size, target, meanwhile)
                size = target.tell()
            os.replace(temporary, self.path)
        except OSError:
            with contextlib.suppress(OSError):  # the first error is the one to report
                os.unlink(temporary)
            raise
        self._size = self._trimmed_size = self._measure_at = size
