"""Takes the probe into the Dask processes that this one starts, even if the script has replaced PYTHONPATH.

A child whose environment lacks the probe's settings is left alone.
"""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core import SETTINGS
from ..core.context import Part
from ..core.recorder import guarded

_DASK_COMMAND = re.compile(r"\bdask(\.exe)?[- ](worker|scheduler|spec)\b|\bdistributed\.cli\.")
#: It runs before the child imports its parent's script, and leaves the environment as the script set it.
_START = """
import sys
if "daskscope_probe.boot.startup" not in sys.modules and sys.version_info >= (3, 9):
    sys.path.append(folder)
    try:
        from daskscope_probe.boot import startup
        startup.start()
    except Exception as error:
        sys.stderr.write("daskscope: this process is not watched: %r\\n" % error)
    sys.path.remove(folder)
"""


class _StartsProbe:
    """Starts the probe in the process that unpickles it."""

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def __reduce__(self) -> tuple[Any, ...]:
        return exec, (_START, {"folder": self._folder})


class ChildHooks(Part):
    def install(self) -> None:
        # In an attached cluster the bridge finds new nodes, and a preload is given to each.
        if not (self.settings.port or self.settings.run):
            return
        from multiprocessing import spawn

        self._folder = self.settings.probe_folder or str(Path(__file__).parents[2])
        self.patches.wrap(spawn, "get_preparation_data", self._watch_spawn)
        self.patches.wrap(subprocess.Popen, "__init__", self._watch_commands)

    def _watch_spawn(self, original: Any) -> Any:
        def get_preparation_data(*args: Any, **kwargs: Any) -> Any:
            # For every child: that of a forkserver gets the server's environment, and not ours.
            return {**original(*args, **kwargs), "daskscope": _StartsProbe(self._folder)}

        return get_preparation_data

    def _watch_commands(self, original: Any) -> Any:
        def init(popen: Any, /, *args: Any, **kwargs: Any) -> None:
            if len(args) <= 1:  # otherwise `env` may be among them
                command = args[0] if args else kwargs.get("args")
                if environment := self._mended(command, kwargs.get("env")):
                    kwargs["env"] = environment
            original(popen, *args, **kwargs)

        return init

    @guarded
    def _mended(self, command: object, given: Mapping[str, str] | None) -> dict[str, str] | None:
        """The environment for one of Dask's own commands, if it needs our folder back."""
        environment = dict(os.environ if given is None else given)
        path = os.fspath(environment.get("PYTHONPATH", ""))
        if SETTINGS not in environment or not isinstance(path, str) or self._folder in path.split(os.pathsep):
            return None
        words = command if isinstance(command, (list, tuple)) else [command]
        if not _DASK_COMMAND.search(" ".join(map(str, words))):
            return None
        return {**environment, "PYTHONPATH": self._folder + os.pathsep + path if path else self._folder}
