"""Records the exception that the script died of. Python leaves it in `sys.last_value`."""

from __future__ import annotations

import atexit
import sys
import traceback
from concurrent.futures import CancelledError
from typing import Any

from ..audit.tracing import causes_of, unwound_frames
from ..core.origins import module_of
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.values import key_text
from .hook import Hook


def _ended_script(error: BaseException) -> bool:
    """pytest and interactive shells also set `sys.last_value`, for errors that they have caught."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if not frames or frames[0].f_back is not None or hasattr(sys, "ps1"):
        return False
    return not any(module_of(frame).startswith("multiprocessing.") for frame in frames[:2])


def _cancelled_key(error: BaseException) -> dict[str, Any]:
    """Old releases give the key as the exception's argument."""
    if not isinstance(error, CancelledError):
        return {}
    key = getattr(error, "key", error.args[0] if error.args else None)
    return {"key": key_text(key)} if isinstance(key, (str, tuple)) else {}


class UncaughtHook(Hook):
    def install(self) -> None:
        atexit.register(self._exiting)  # it runs before the connection's own handler, which is older
        self.patches.on_undo(lambda: atexit.unregister(self._exiting))

    @guarded
    def _exiting(self) -> None:
        error = getattr(sys, "last_value", None)
        if self.context.connection.transport is not None and error is not None and _ended_script(error):
            self.record(error)

    @guarded
    def record(self, error: BaseException) -> None:
        self.recorder.emit(
            self.nodes.process().id,
            "uncaught",
            error=describe_error(error),
            frames=unwound_frames(error),
            causes=causes_of(error, contexts=True),
            **_cancelled_key(error),
        )
