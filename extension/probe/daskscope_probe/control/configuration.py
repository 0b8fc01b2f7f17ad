"""What the debug adapter can set in this process, and ask of it."""

from __future__ import annotations

import json
import sys
from typing import Any

from ..core import (
    nodes,
    runtime,
)
from ..core.recorder import key_text
from . import (
    browse,
    restart,  # noqa: F401
    stops,
)
from . import pause as hold


@runtime.command
def configure(
    kinds: list[str],
    transitions: list[dict[str, Any]],
    held: bool,
    ready: bool = True,
    **settings: Any,
) -> None:
    """Set the whole state, so that a process that joins late or reconnects needs nothing else."""
    runtime.settings.update(settings)
    stops.arm(kinds, transitions)
    if held:
        hold.hold()
    else:
        hold.release()
        browse.forget()
    if ready:
        runtime.configured.set()


@runtime.command
def ping() -> None:
    """The answer follows every event that came before the question."""


def whereabouts() -> str:
    """Evaluated in a thread that debugpy has stopped: whose thread is it?"""
    state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    worker = getattr(state, "execution_state", {}).get("worker")
    key = getattr(state, "key", None) if worker is not None else None
    node = nodes.of(worker) if key is not None else nodes.on_stack(sys._getframe())
    place = {
        "stop": stops.current(),
        "node": node.id if node else 0,
        "key": "" if key is None else key_text(key),
    }
    return json.dumps(place).encode().hex()  # debugpy answers with a repr, which leaves this alone
