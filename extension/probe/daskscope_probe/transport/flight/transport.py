"""The transport of a probe that writes its own file. It takes no commands."""

from __future__ import annotations

import os
import re
import socket
import threading
import uuid
from time import monotonic, time
from typing import Any

from ...core.context import Context
from ...core.settings import Settings
from ...core.threads import Bell
from ...schema import PRODUCER
from ..outbox import Outbox
from .file import SUFFIX, FlightFile
from .writer import OWN, Writer

#: `flush` is called before something that may end the process, so it waits for the disk. All such waits
#: together take at most this long at a stretch, and this share of the time.
BURST_SECONDS, WAITING_SHARE = 0.25, 0.002
#: With less than this left, a wait would be for nothing.
SHORTEST_WAIT_SECONDS = 0.02


def new_path(folder: str) -> str:
    """Containers can have the same host name and the same pid, so it also has a random part."""
    host = re.sub(r"[^\w.]", "_", socket.gethostname())[:64]
    return os.path.join(folder, f"{host}-{os.getpid()}-{uuid.uuid4().hex[:8]}{SUFFIX}")


def header_of(title: str, source: str, **more: object) -> dict[str, Any]:
    about = {"started": time(), "title": title, "producer": PRODUCER, "source": source}
    return {**about, "host": socket.gethostname(), "pid": os.getpid(), **more}


def writer_in_folder(path: str, settings: Settings) -> Writer:
    # A run's processes share its id. Without one, those of one batch job still belong together.
    header = header_of(settings.title, "launch", run=settings.run, job=os.environ.get("SLURM_JOB_ID", ""))
    return Writer(FlightFile(path, header, settings.cap, shares_cap=True))


class FlightTransport:
    #: The writer fetches the latest rows itself, so this only sets how finely the files of a run are merged.
    seconds = 0.25

    def __init__(self, context: Context, writer: Writer) -> None:
        self.outbox = Outbox(context.recorder)
        self.writer = writer
        self._lock = threading.RLock()
        self._bell = Bell()
        self._closed = False
        self._credit, self._credited_at = BURST_SECONDS, monotonic()
        writer.before_round = context.recorder.guard(self.exchange)
        context.threads.spawn("writer", writer.run)

    def flush(self) -> None:
        self.exchange()
        began = monotonic()
        self._credit = min(BURST_SECONDS, self._credit + (began - self._credited_at) * WAITING_SHARE)
        self._credited_at = began
        if self._credit >= SHORTEST_WAIT_SECONDS:
            self.writer.hurry(self._credit / 2)
            self._credit -= monotonic() - began

    def wait(self, seconds: float) -> bool:
        return self._bell.wait(seconds)

    def wake(self) -> None:
        self._bell.ring()

    def exchange(self, final: bool = False) -> None:
        """While the disk is behind, batches stay in the outbox, which drops and counts what does not fit."""
        outbox = self.outbox
        with self._lock:
            if self._closed:
                return
            self._closed = final
            outbox.collect(final)
            while outbox.batches and (final or not self.writer.behind):
                number, batch = outbox.batches[0]
                outbox.acknowledge(number)
                self.writer.add_batches(OWN, batch)

    def close(self, seconds: float) -> None:
        self.exchange(final=True)
        self.wake()
        self.writer.close(seconds)

    def abandon(self) -> None:
        """A forked child inherits no descriptor, and makes a file of its own."""
