"""Loads debugpy when it is first needed.

debugpy connects out to the adapter and proves that it knows the run's token. Nothing listens here.
"""

from __future__ import annotations

import importlib.util
import os
import sys
import threading

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from . import pydevd_changes
from .evaluations import Evaluations


class Debugger(Part):
    def __init__(self, context: Context, evaluations: Evaluations) -> None:
        super().__init__(context)
        self._evaluations = evaluations
        self._loading = threading.Lock()
        self._imported = False
        self.connected = False
        #: The threads that have been stepped since their tasks began, by pydevd's ids.
        self.stepped: set[str] = set()
        context.commands.add("load_debugpy", self.load)
        context.on_fork.append(self._after_fork)

    def load(self, port: int, token: str, folder: str = "", just_my_code: bool = True) -> Deferred:
        """Answers whether debugpy is installed. `folder` contains the extension's own copy, if any."""

        def load(reply: Reply) -> None:
            try:
                with self._loading:
                    self._imported = self._imported or self._import(folder, just_my_code)
                    if self._imported and not self.connected:
                        sys.modules["debugpy"].connect(("127.0.0.1", port), access_token=token)
                        self.connected = True
            except Exception as error:
                reply(error=error)
            else:
                reply(self.connected)

        return lambda reply: self.context.connection.run_importing("debugpy", lambda: load(reply))

    def _import(self, folder: str, just_my_code: bool) -> bool:
        importlib.invalidate_caches()
        if importlib.util.find_spec("debugpy") is None:
            if not os.path.isdir(os.path.join(folder, "debugpy")):
                return False
            sys.path.append(folder)
        os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
        hook = sys.breakpointhook
        import debugpy

        debugpy.configure(subProcess=False)  # each process has a probe of its own
        sys.breakpointhook = hook  # debugpy has put its own there
        pydevd_changes.apply(self._evaluations, just_my_code, self.stepped)
        return True

    def _after_fork(self) -> None:
        self._loading, self.connected = threading.Lock(), False
        if self._imported:
            pydevd_changes.forget_parent()
