"""The services that the parts of one probe share, and the base class of those parts."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

from .commands import Commands
from .connection import Connection, Transport
from .nodes import Nodes
from .patches import Patches
from .presence import scratch_is_gone
from .recorder import Recorder
from .settings import Settings
from .threads import Threads
from .timers import Timers


def _in_scratch(scratch: str) -> tuple[str, str] | None:
    stem = os.path.join(scratch, str(os.getpid()))
    return (f"{stem}.box", f"{stem}.crash") if scratch else None


class Context:
    def __init__(self, settings: Settings, make_transport: Callable[[Context], Transport]) -> None:
        self.settings = settings
        self.recorder = Recorder()
        self.patches = Patches(self.recorder)
        self.threads = Threads(self.recorder)
        self.timers = Timers(self.recorder)
        debugged = settings.debug and not scratch_is_gone(settings)
        self.connection = Connection(
            self.recorder, self.threads, self.timers, lambda: make_transport(self), debugged
        )
        self.commands = Commands(self.recorder, self.connection.flush)
        self.nodes = Nodes(self.recorder, self.connection, self.timers)
        #: Gives the paths of the process's black box and crash file, if it has any. It may wait for a disk.
        self.box_files: Callable[[], tuple[str, str] | None] = partial(_in_scratch, settings.scratch)
        #: Called in a forked child, which inherits none of its parent's threads or nodes.
        self.on_fork: list[Callable[[], object]] = [
            self.connection.after_fork,
            self.recorder.after_fork,
            self.nodes.forget,
        ]


class Part:
    """One feature of the probe. Its constructor registers with the context, and patches nothing."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings = context.settings
        self.recorder = context.recorder
        self.patches = context.patches
        self.nodes = context.nodes

    def install(self) -> None:
        """Patch Dask, through `self.patches`. This is called once `distributed` has been imported."""
