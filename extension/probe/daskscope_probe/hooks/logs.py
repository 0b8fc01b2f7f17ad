"""Warnings and errors from Dask's logs, without the arguments and results that some of them quote."""

from __future__ import annotations

import logging
import re
import sys
from types import FrameType
from typing import Any

from ..core.quotations import without_quoted_data
from ..core.recorder import guarded
from ..core.redaction import loggable
from ..core.urls import with_bare_urls
from ..core.values import clip
from .hook import Hook


def _message_of(record: logging.LogRecord) -> str:
    message, args = record.msg, record.args
    if not isinstance(message, str):
        return str(loggable(message))
    if record.name.startswith("distributed.protocol"):  # its arguments are the data itself
        return message
    if record.name.startswith("asyncio"):  # it quotes a callback's arguments, and adds lines of reprs
        return re.sub(r"(Exception in callback [^(]*)\(.*", r"\1", message.partition("\n")[0])
    if not args:
        return message
    try:
        return message % (tuple(map(loggable, args)) if isinstance(args, tuple) else loggable(args))
    except (TypeError, ValueError):  # a number of a type of its own, for `%d`
        return message


def text_of(record: logging.LogRecord) -> str:
    text = without_quoted_data(_message_of(record))
    error = record.exc_info[1] if record.exc_info else None
    if error is not None:
        text += f"\n{loggable(error)}"
    return clip(with_bare_urls(text))


def _is_forwarded(frame: FrameType | None) -> bool:
    """Whether a client is repeating a worker's record. That is formatted already, with all that it quotes."""
    while frame is not None and frame.f_code.co_name != "_handle_forwarded_log_record":
        frame = frame.f_back
    return frame is not None


class LogHooks(Hook):
    def install(self) -> None:
        # A handler would not do. Dask and pytest replace handlers, and adding one turns off `lastResort`.
        self.patches.wrap(logging.Logger, "callHandlers", self._watch)

    def _watch(self, original: Any) -> Any:
        def call_handlers(logger: logging.Logger, record: logging.LogRecord) -> None:
            if record.levelno >= logging.WARNING:
                if self.audits.validating:
                    return  # without the probe, this would not have been logged
                self._record(record)
            elif record.name in ("distributed._signals", "distributed.dask_worker"):
                self._signalled(record)
            original(logger, record)

        return call_handlers

    @guarded
    def _signalled(self, record: logging.LogRecord) -> None:
        """Under `dask worker --no-nanny`, and on old releases, only this line tells why a worker closes."""
        number = re.fullmatch(r"(?:Received signal \w+ \(|Exiting on signal )(\d+)\)?", record.getMessage())
        for node in self.nodes.alive():
            if number and node.role in ("worker", "nanny"):
                self.recorder.emit(node.id, "closing", reason=f"signal-{number[1]}")

    @guarded
    def _record(self, record: logging.LogRecord) -> None:
        known = self.nodes.known()
        is_dasks = record.name.startswith(("distributed", "tornado.application", "asyncio"))
        if known and is_dasks and not _is_forwarded(sys._getframe()):
            node = self.nodes.on_stack(sys._getframe()) or (
                known[0] if len(known) == 1 else self.nodes.process()
            )
            self.recorder.emit(
                node.id,
                "log",
                level="warning" if record.levelno < logging.ERROR else "error",
                logger=record.name,
                text=text_of(record),
            )
