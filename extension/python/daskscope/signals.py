"""Passes signals on to the script, unless it has had them already."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
from collections.abc import Callable
from types import FrameType

#: These ask a script to end. Batch systems also send the two user signals, as a warning.
ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_OTHERS = ("SIGUSR1", "SIGUSR2")
#: A batch system signals a job's processes one after another.
WITNESS_SECONDS = 0.2


class Relay:
    """A terminal or a batch system signals every process of the job, but `kill` signals only this one.

    Python is not told which it was. So a witness process waits beside the script: if it lives, the script
    has not had the signal either.
    """

    def __init__(self, on_ending: Callable[[], object]) -> None:
        self.script: subprocess.Popen[bytes] | None = None
        self._on_ending = on_ending
        self._witness = self._new_witness()
        #: The signals that came before there was a script.
        self._early: list[int] = []
        for name in (*ENDING, *_OTHERS):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under `nohup`
                signal.signal(number, self._received)

    def follow(self, script: subprocess.Popen[bytes]) -> None:
        self.script = script
        for number in self._early:
            script.send_signal(number)

    def close(self) -> None:
        if self._witness is not None:
            self._witness.communicate()

    def _new_witness(self) -> subprocess.Popen[bytes] | None:
        """It ends when its input does, and so never outlives this process. On Windows, all get Ctrl+C."""
        if sys.platform == "win32":
            return None
        return subprocess.Popen(["/bin/sh", "-c", "ulimit -c 0; read _"], stdin=subprocess.PIPE)

    def _received(self, number: int, frame: FrameType | None) -> None:
        if signal.Signals(number).name in ENDING:
            self._on_ending()
        if self._witness is None:
            return
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._witness.wait(WITNESS_SECONDS)
        if self._witness.returncode is not None:
            self._witness = self._new_witness()
            if self.script is not None:
                return
        if self.script is None:
            self._early.append(number)
        else:
            self.script.send_signal(number)
