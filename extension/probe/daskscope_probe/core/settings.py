"""What a probe is told when it starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..schema import DEFAULT_CAP_MEGABYTES


@dataclass(frozen=True)
class Settings:
    #: The collector's port on loopback, and the run's token.
    port: int = 0
    token: str = ""
    #: The folder for black boxes. Without one, none is kept on disk.
    scratch: str = ""
    #: In place of a collector: the folder for each process's own file, and the cap on their bytes.
    folder: str = ""
    cap: int = DEFAULT_CAP_MEGABYTES * 10**6
    #: What to call that recording, and an id that the processes of one `python -m daskscope run` share.
    title: str = ""
    run: str = ""
    #: The folder that has `sitecustomize.py`, if this package was not imported from there.
    probe_folder: str = ""
    #: The launched scheduler's address, to which a bare `Client()` connects.
    scheduler: str = ""
    #: Whether captured frames include their local variables.
    locals: bool = True
    #: Whether a debugger controls the run. The process then waits for its breakpoints.
    debug: bool = False
    #: Whether a breakpoint may stop a thread. In an attached cluster it only captures the stack.
    may_stop: bool = True
    #: Whether a task of an attached cluster may stop all the same, on its own thread.
    stop_tasks: bool = False
    #: The seconds without a poll after which an attached probe removes itself.
    abandoned: float = 60.0
    #: The bytes of events that an attached probe keeps until they are fetched, if not the outbox's default.
    buffer: int = 0

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Settings:
        unknown = given.keys() - {field.name for field in fields(cls)}
        if unknown:
            raise ValueError(f"the probe has no setting named {', '.join(sorted(unknown))}")
        return cls(**{name: value for name, value in given.items() if value is not None})
