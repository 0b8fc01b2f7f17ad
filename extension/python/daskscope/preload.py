"""`--preload daskscope.preload` makes a scheduler or a worker record into the folder in `DASKSCOPE_RECORD`.

Dask imports a preload before its server listens, so the probe starts on import. Nothing here may raise.
"""

from __future__ import annotations

import os
import sys
from typing import Any

from daskscope_probe.boot import startup
from daskscope_probe.core.settings import Settings

from .errors import DaskscopeError
from .options import FOLDER, absolute, cap_in_bytes, keeps_locals


def _start() -> None:
    if startup.probe is not None:  # daskscope has started this process, and records it already
        return
    if not os.environ.get(FOLDER):
        raise DaskscopeError(f"Set {FOLDER} to the folder to record into.")
    settings = Settings(folder=absolute(os.environ[FOLDER]), cap=cap_in_bytes(None), locals=keeps_locals())
    startup.current(settings).install()


def dask_setup(server: Any) -> None:
    """A client has connected before its preloads are imported."""
    if startup.probe is not None:
        context = startup.probe.context
        context.recorder.guard(context.nodes.adopt)(server)


try:
    _start()
except Exception as error:
    cause = error if isinstance(error, DaskscopeError) else repr(error)
    print(f"daskscope: this process is not recorded. {cause}", file=sys.stderr)
