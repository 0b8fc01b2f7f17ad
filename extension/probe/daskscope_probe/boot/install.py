"""Puts the hooks in and takes them out. A hook that a release lacks costs only its own feature."""

from __future__ import annotations

import json
import os
import sys
import uuid
from collections.abc import Callable

from ..core import recorder as events
from ..core import runtime
from ..core.patches import notice, patches
from . import startup as boot


def _features() -> dict[str, Callable[[], None]]:
    from ..audit import auditor as audit
    from ..core import nodes
    from ..hooks import (
        client,
        collisions,
        filenames,
        handlers,
        logs,
        nanny,
        runs,
        scheduler,
        stealing,
        streams,
        worker,
    )
    from ..samplers import activity

    return {
        "nodes": nodes.install,
        "the scheduler": scheduler.install,
        "steals": stealing.install,
        "workers": worker.install,
        "run times": runs.install,
        "nannies": nanny.install,
        "clients": client.install,
        "streams": streams.install,
        "stream handlers": handlers.install,
        "validation": audit.install,
        "file names in tasks": filenames.install,
        "logs": logs.install,
        "locks": activity.install,
        "key collisions": collisions.install,
    }


def hook() -> None:
    from ..control import configuration as control  # noqa: F401
    from ..samplers import stalls  # noqa: F401

    for feature, install in _features().items():
        try:
            install()
        except Exception as error:
            notice(feature, error)


def unhook() -> None:
    from ..core import nodes

    nodes.release_all()
    patches.undo()


def _link() -> runtime.Transport:
    from ..transport.link import Link
    from ..transport.outbox import Outbox

    hello = {"token": runtime.settings["token"], "process": uuid.uuid4().hex, "pid": os.getpid()}
    port = runtime.settings["port"]
    return Link(Outbox(events.rows), port, hello, runtime.carry_out, runtime.lost)


def _read_settings() -> None:
    from ..control import configuration as control  # noqa: F401
    from ..samplers import stalls  # noqa: F401

    runtime.settings.update(json.loads(os.environ[boot.SETTINGS]))
    runtime.make_transport = _link


def from_environment() -> None:
    _read_settings()
    hook()
    if "pytest" in sys.modules:
        runtime.start()  # a thread that began inside a test would be reported as that test's leak
    if runtime.settings.get("debug"):
        from ..control.pause import hide_held_time

        hide_held_time()  # now, for the sake of waits that begin before a hold does


def connect_from_environment() -> None:
    _read_settings()
    runtime.start()
