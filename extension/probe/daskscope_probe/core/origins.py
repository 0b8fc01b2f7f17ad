"""Tells whose code is in a file: the user's, a library's or the probe's."""

from __future__ import annotations

import functools
import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from types import FrameType

#: What cloudpickle, from 3.1.3, puts in place of a function's file name.
ERASED_FILE = "<dynamic-code>"

_PROBE_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
#: The two differ where Python is reached through a link, as Homebrew's is.
_STANDARD_LIBRARY = (sysconfig.get_paths()["stdlib"], os.path.dirname(sysconfig.__file__))
_OWN_PACKAGES = ("dask", "distributed", "daskscope", "daskscope_probe")
#: A compiled module's frames name its source by a relative path, as in pandas/_libs/index.pyx.
_PACKAGES = re.compile(r"[\\/](site|dist)-packages[\\/]|\.(pyx|pxi|pxd)$")


def is_probe(file: str) -> bool:
    """In an attached cluster the probe has no files, and its modules are named `<daskscope>/…`."""
    return file.startswith((_PROBE_FOLDER, "<daskscope"))


def _is_in(file: str, folders: Iterable[str]) -> bool:
    """Windows ignores case, and its Python names one folder both `Lib` and `lib`."""
    starts = tuple(os.path.normcase(os.path.join(folder, "")) for folder in folders if folder)
    return os.path.normcase(file).startswith(starts)


@functools.lru_cache(maxsize=4096)
def is_user(file: str) -> bool:
    """Whether `file` is the user's own code. A checkout of Dask, or of daskscope, is not."""
    dask = (getattr(sys.modules.get(name), "__path__", [""])[0] for name in _OWN_PACKAGES)
    return not (
        is_probe(file)
        or file.startswith("<frozen")
        or _is_in(file, (*_STANDARD_LIBRARY, *dask))
        or _PACKAGES.search(file)
    )


@functools.lru_cache(maxsize=1024)
def path_of(file: str) -> str:
    return file if file.startswith("<") else os.path.abspath(file)


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))


def user_frame(frame: FrameType | None) -> FrameType | None:
    """The innermost frame of the user's own code on this thread, from `frame` outwards."""
    while frame is not None and not is_user(frame.f_code.co_filename):
        frame = frame.f_back
    return frame


def line_of(frame: FrameType | None) -> tuple[str, int]:
    return (path_of(frame.f_code.co_filename), frame.f_lineno or 0) if frame else ("", 0)


def user_line() -> tuple[str, int]:
    """The file and line of the innermost frame of the user's own code on this thread."""
    return line_of(user_frame(sys._getframe(1)))
