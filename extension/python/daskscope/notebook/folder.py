"""Where notebooks' recordings are kept. `extension/host/notebooks.ts` finds them by their names."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
from pathlib import Path
from time import time

from ..options import absolute, default_name

FOLDER = "DASKSCOPE_NOTEBOOKS"
#: Of all notebooks together.
MOST_KEPT, MOST_BYTES = 20, 2 * 10**9
#: A file that was written this recently may belong to another kernel.
IN_USE_SECONDS = 60

_OURS = re.compile(r".*-[0-9a-f]{8}-\d{8}-\d{6}-\d{3}\.daskscope")


def folder() -> Path:
    return Path(absolute(os.environ.get(FOLDER) or "~/.cache/daskscope/notebooks"))


def new_path(notebook: str) -> Path:
    """Makes the folder, and room in it. `notebook` is a path, or "" if that is not known."""
    folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    _remove_old()
    whole = os.path.normcase(os.path.realpath(notebook)) if notebook else str(os.getpid())
    mark = hashlib.sha256(os.fsencode(whole)).hexdigest()[:8]
    return folder() / default_name(f"{Path(notebook).stem[:40] or 'notebook'}-{mark}")


def _remove_old() -> None:
    files = []
    for path in folder().iterdir():
        if _OURS.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another kernel has removed it
                files.append((path, path.stat()))
    size = 0
    for place, (path, stat) in enumerate(sorted(files, key=lambda file: -file[1].st_mtime), 1):
        size += stat.st_size
        if (place >= MOST_KEPT or size > MOST_BYTES) and time() - stat.st_mtime > IN_USE_SECONDS:
            path.unlink(missing_ok=True)
