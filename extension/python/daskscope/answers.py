"""Asks the `daskscope` command about a recording."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import subprocess
import sys
from typing import Any, Protocol, Union

from .errors import DaskscopeError
from .installation import command

logger = logging.getLogger("daskscope")


class HasKey(Protocol):
    """A `Future` or a `Delayed`."""

    @property
    def key(self) -> Any: ...


#: Text may also be a glob, or the start of a key.
Key = Union[str, tuple[Any, ...], HasKey]


def key_text(key: Key) -> str:
    return str(getattr(key, "key", key))


def ask(question: str, path: str | os.PathLike[str], *arguments: str, **options: object) -> Any:
    """What `daskscope QUESTION --json` prints. Each option that is not None is given as `--NAME=VALUE`."""
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    words = [*command(), question, "--json", *flags, "--", os.fspath(path), *arguments]
    done = subprocess.run(
        words, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace"
    )
    try:
        answer = json.loads(done.stdout)
    except ValueError:
        cause = done.stderr.removeprefix("daskscope: ").strip()
        raise DaskscopeError(
            cause or f"daskscope {question} ended with exit code {done.returncode}."
        ) from None
    # An exit code of 1 only says that there are findings. With 2, an empty list must not pass for health.
    if done.returncode not in (0, 1):
        logger.warning("This answer is not complete. %s", " ".join(answer.get("summary", answer)["unseen"]))
    return answer


def refuse_on_clusters_loop() -> None:
    """Waiting for an answer there would stall the cluster, and keep its latest events from the answer."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        return
    for kind in ("Scheduler", "Worker", "Nanny"):
        for server in list(getattr(sys.modules["distributed"], kind)._instances):
            if server.status.name == "running" and server.loop.asyncio_loop is loop:
                raise DaskscopeError(
                    "The cluster runs on this event loop, which asking would block. Ask once the recording "
                    "has ended, or on a thread, as in: await asyncio.to_thread(recording.findings)"
                )
