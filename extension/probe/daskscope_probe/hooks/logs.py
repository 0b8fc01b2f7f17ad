"""Warnings and errors from Dask's logs, without the arguments and results that some quote."""

from __future__ import annotations

import logging
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core import frames, nodes
from ..core.patches import patches, safely
from ..core.recorder import clip, emit

_local = threading.local()
_PAYLOADS = re.compile(
    r"""^(?:Task|Function|args|kwargs):.*?(?=^Exception:|\Z)  # "Compute Failed"
      | \s*Debugging\ information.*                           # two run_specs for one key
      | (?<=Could\ not\ serialize\ object).*
      | \s*(?:Story:|,\ kwargs=).*""",
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)


@contextmanager
def muted() -> Iterator[None]:
    """Keep what this thread logs out of the user's output: Dask did not ask for it."""
    _local.muted = True
    try:
        yield
    finally:
        _local.muted = False


def text_of(record: logging.LogRecord) -> str:
    if record.name.startswith("distributed.protocol"):
        text = str(record.msg) if isinstance(record.msg, str) else type(record.msg).__name__
    else:
        text = record.getMessage()
    error = record.exc_info[1] if record.exc_info else None
    if error is not None:
        text += "\n{type}: {message}".format(**frames.error_of(error))
    return clip(_PAYLOADS.sub("", text))


@safely
def _record(record: logging.LogRecord) -> None:
    known = nodes.known()
    if known:
        node = nodes.on_stack(sys._getframe()) or (known[0] if len(known) == 1 else nodes.process())
        level = "warning" if record.levelno < logging.ERROR else "error"
        emit(node.id, "log", level=level, logger=record.name, text=text_of(record))


def _watch(original: Any) -> Any:
    def call_handlers(self: logging.Logger, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            if getattr(_local, "muted", False):
                return
            if record.name.startswith(("distributed", "tornado.application", "asyncio")):
                _record(record)
        original(self, record)

    return call_handlers


def install() -> None:
    # Not a handler: Dask and pytest replace those, and adding one silences Python's last resort.
    patches.wrap(logging.Logger, "callHandlers", _watch)
