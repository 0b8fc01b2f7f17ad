"""Records the batch job that a node runs in, and how long that may still run."""

from __future__ import annotations

import os
import re
import subprocess
import threading
from collections.abc import Callable, Mapping
from time import time
from typing import Any

from ..core.context import Context, Part
from ..core.nodes import Node

#: For each batch system, a variable that only it sets, and the one with the job's id.
_SYSTEMS = (
    ("Slurm", "SLURM_JOB_ID", "SLURM_JOB_ID"),
    ("PBS", "PBS_JOBID", "PBS_JOBID"),
    ("LSF", "LSB_JOBID", "LSB_JOBID"),
    ("Grid Engine", "SGE_O_WORKDIR", "JOB_ID"),
)
SQUEUE_SECONDS = 20
#: An administrator can extend a job, so Slurm is asked again this long before the end.
ASK_AGAIN_SECONDS = 30

#: A job's time limit in seconds, and the time at which that is reached.
Limit = tuple[float, float]


def seconds_of(text: str) -> float | None:
    """From Slurm's `[days-][hours:]minutes:seconds`. It also writes words, such as UNLIMITED."""
    found = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text)
    return found and sum(int(part or 0) * unit for part, unit in zip(found.groups(), (86400, 3600, 60, 1)))


def limit_in(environment: Mapping[str, str]) -> Limit | None:
    """Slurm sets these from release 23.02. It gives a job with no limit a year."""
    start, end = (environment.get(f"SLURM_JOB_{which}_TIME", "") for which in ("START", "END"))
    return (int(end) - int(start), int(end)) if start.isdigit() and end.isdigit() else None


def ask_slurm(job: str) -> Limit | None:
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %l %L"]
    # The user's own defaults for `squeue` could hide the job.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        answer = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=SQUEUE_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return None  # a container may not have the command. The event then has no limit, which findings say.
    # The id of an array's last job also lists the others.
    for words in map(str.split, answer.stdout.decode(errors="replace").splitlines()):
        if len(words) == 3 and words[0] == job:
            limit, left = seconds_of(words[1]), seconds_of(words[2])
            return None if limit is None else (limit, time() + (left or 0))
    return None


class BatchJobSampler(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        jobs = ((system, os.environ.get(name, "")) for system, mark, name in _SYSTEMS if mark in os.environ)
        self._system, self._id = next(jobs, ("", ""))
        self._limit = limit_in(os.environ)
        if self._id:
            self.nodes.on_adopt.append(self._record)
        if self._system == "Slurm":
            context.connection.loops["batch-job"] = self._follow

    def _record(self, node: Node, server: Any = None) -> None:
        limit = self._limit
        known = {} if limit is None else {"limit": limit[0], "left": limit[1] - time()}
        self.recorder.emit(node.id, "batch-job", system=self._system, id=self._id, **known)

    def _follow(self, going: Callable[[], bool]) -> None:
        if self._limit is None:
            self._ask()
        while self._limit is not None and (due := self._limit[1] - ASK_AGAIN_SECONDS) > time():
            while going() and time() < due:
                threading.Event().wait(1)
            if not going():
                return
            self._ask()

    def _ask(self) -> None:
        if limit := ask_slurm(self._id):
            self._limit = limit
            for node in self.nodes.alive():
                self._record(node)
