"""Runs the flight recorder in pytest's process and its children, and cuts what it writes into recordings.

Unlike `record(client)`, it sees a cluster from its start, needs no client, and sends nothing through Dask.
"""

from __future__ import annotations

import os
import shutil
import sys
import time
import uuid
from pathlib import Path
from typing import Any

from daskscope_probe.boot import startup
from daskscope_probe.core import SETTINGS
from daskscope_probe.core.connection import EXIT_SECONDS
from daskscope_probe.core.settings import Settings
from daskscope_probe.transport.flight.blocks import blocks_in
from daskscope_probe.transport.flight.file import SUFFIX
from daskscope_probe.transport.flight.writer import WRITE_SECONDS

from ..installation import probe_folder
from ..options import cap_in_bytes, keeps_locals
from ..run import environment_for

#: How long another process may take to write what has happened.
WRITING_SECONDS = WRITE_SECONDS + 0.1
#: A reader of a growing recording leaves out a process that is younger than this, whose clock is not known.
SETTLING_SECONDS = 3.0
#: It stays this far behind once a process has been killed, and then takes as long again to judge the death.
LAG_SECONDS = 2.0


def _start_of(path: Path) -> float:
    with open(path, "rb") as file:
        for _, header in blocks_in(file):
            return float(header["started"])
    return time.time()  # it is being made


def start_of_recording(folder: Path) -> float:
    """The moment from which its times count."""
    return min(map(_start_of, folder.glob(f"*{SUFFIX}")), default=time.time())


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _seconds_until_read(file: Path, pid: int) -> float:
    """How long until a reader has all that has happened in this process."""
    if _is_running(pid):
        return max(WRITING_SECONDS, min(_start_of(file) - time.time(), 0) + SETTLING_SECONDS)
    if file.read_bytes().endswith(b"closed"):
        return 0
    last_word = min(file.stat().st_mtime - time.time(), 0) + WRITING_SECONDS
    return WRITING_SECONDS + LAG_SECONDS + max(0, last_word + LAG_SECONDS)


class Recorder:
    """A recording can end only while no node runs, so tests that share a cluster share a recording."""

    def __init__(self, out: Path) -> None:
        run = uuid.uuid4().hex
        #: Every recording is made here. If pytest is killed, the last one stays.
        self.folder = out / f"running-{run[:8]}{SUFFIX}"
        self._settings = Settings(
            folder=str(self.folder),
            cap=cap_in_bytes(None),
            title="pytest",
            run=run,
            probe_folder=str(probe_folder()),
            locals=keeps_locals(),
        )
        environment = environment_for(self._settings)
        self._replaced = {name: os.environ.get(name) for name in (SETTINGS, "PYTHONPATH")}
        os.environ.update({name: environment[name] for name in self._replaced})
        self._has_own_nodes = False
        self._finders: list[object] = []

    def begin(self) -> None:
        """Begin a recording, unless one goes on. Dask is not imported: the probe waits for that."""
        if startup.probe is not None:
            return
        startup.current(self._settings).context.nodes.on_adopt.append(self._adopted)
        before = list(sys.meta_path)
        startup.start()
        self._finders = [finder for finder in sys.meta_path if finder not in before]

    def _adopted(self, *_: object) -> None:
        self._has_own_nodes = True

    def _children(self) -> dict[Path, int]:
        """The files of the other processes that have recorded a node, with their pids."""
        pids = {file: int(file.name.split("-")[-2]) for file in self.folder.glob(f"*-*-*{SUFFIX}")}
        return {file: pid for file, pid in pids.items() if pid != os.getpid()}

    @property
    def has_nodes(self) -> bool:
        """Whether this recording has any node, running or not."""
        return self._has_own_nodes or bool(self._children())

    @property
    def is_idle(self) -> bool:
        own = startup.probe and startup.probe.context.nodes.alive()
        return not own and not any(map(_is_running, self._children().values()))

    def flush(self) -> None:
        """Have all that has happened on disk. Other processes cannot be hurried, but write regularly."""
        time.sleep(max((_seconds_until_read(*child) for child in self._children().items()), default=0))
        transport: Any = startup.probe and startup.probe.context.connection.transport
        if transport is not None:
            transport.exchange()
            transport.writer.hurry(EXIT_SECONDS)
            if transport.writer.failure is not None:
                raise transport.writer.failure

    def end(self, keep_as: Path | None) -> None:
        """Take the probe out of this process, and move the recording or delete it."""
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder not in self._finders]
        probe, startup.probe, self._has_own_nodes = startup.probe, None, False
        if probe is not None:
            probe.close()
        if keep_as is not None:
            self.folder.rename(keep_as)
        elif self.folder.exists():
            shutil.rmtree(self.folder)

    def restore_environment(self) -> None:
        for name, value in self._replaced.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
