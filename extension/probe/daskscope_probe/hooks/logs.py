"""Warnings and errors from Dask's logs, without the arguments and results that some of them quote."""

from __future__ import annotations

import logging
import re
import sys
from typing import Any

from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.urls import with_bare_urls
from ..core.values import clip
from .hook import Hook

_PAYLOADS = re.compile(
    r"""^(?:Task|Function|args|kwargs):.*?(?=^Exception:|\Z)  # "Compute Failed"
      | \s*Debugging\ information.*                           # two run_specs for one key
      | (?<=Could\ not\ serialize\ object).*
      | \s*(?:Story:|,\ kwargs=).*""",
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)


def text_of(record: logging.LogRecord) -> str:
    if record.name.startswith("distributed.protocol"):
        text = str(record.msg) if isinstance(record.msg, str) else type(record.msg).__name__
    else:
        text = record.getMessage()
    error = record.exc_info[1] if record.exc_info else None
    if error is not None:
        text += "\n{type}: {message}".format(**describe_error(error))
    return clip(with_bare_urls(_PAYLOADS.sub("", text)))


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
        if known and record.name.startswith(("distributed", "tornado.application", "asyncio")):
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
