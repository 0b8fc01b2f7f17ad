"""Passes signals on to the script, unless it has had them already."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from types import FrameType

#: These ask a script to end. Batch systems also send the two user signals, as a warning.
ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_OTHERS = ("SIGUSR1", "SIGUSR2")
#: A batch system signals a job's processes one after another.
WITNESS_SECONDS = 0.2
LOOK_SECONDS = 0.05


class Relay:
    """A terminal or a batch system signals every process of the job, but `kill` signals only this one.

    Python is not told which it was. So a witness process waits beside the script: if it lives, the script
    has not had the signal either.
    """

    def __init__(self, on_ending: Callable[[], object]) -> None:
        self._on_ending = on_ending
        self._witness = self._new_witness()
        self._pending: list[int] = []
        self._witnessed: list[int] = []
        for name in (*ENDING, *_OTHERS):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under `nohup`
                signal.signal(number, self._received)

    def follow(self, script: subprocess.Popen[bytes]) -> int:
        """Returns the script's exit code."""
        # A signal that came just before an endless wait would never be handled, so this polls.
        while script.poll() is None:
            time.sleep(LOOK_SECONDS)
            self._pass_on(script)
        return script.returncode

    def close(self) -> None:
        if self._witness is not None:
            self._witness.communicate()

    def _new_witness(self) -> subprocess.Popen[bytes] | None:
        """It ends when its input does, and so never outlives this process. On Windows, all get Ctrl+C."""
        if sys.platform == "win32":
            return None
        answering = ["/bin/sh", "-c", "ulimit -c 0; while read _; do echo; done"]
        return subprocess.Popen(answering, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def _received(self, number: int, frame: FrameType | None) -> None:
        self._pending.append(number)
        if signal.Signals(number).name in ENDING:  # at once, since the workers may act on it before long
            self._on_ending()

    def _pass_on(self, script: subprocess.Popen[bytes]) -> None:
        while self._pending:
            number = self._pending.pop(0)
            if not self._reached_all(number):
                script.send_signal(number)

    def _reached_all(self, number: int) -> bool:
        """Python may handle two signals in either order, so each witness's death waits for its signal."""
        if self._witness is None:
            return True
        if number not in self._witnessed and not _survives(self._witness):
            code = self._witness.wait()
            self._witnessed.append(-code if code < 0 else code - 128)
            self._witness = self._new_witness()
        if number not in self._witnessed:
            return False
        self._witnessed.remove(number)
        return True


def _survives(witness: subprocess.Popen[bytes]) -> bool:
    assert witness.stdin is not None and witness.stdout is not None
    with contextlib.suppress(subprocess.TimeoutExpired):
        witness.wait(WITNESS_SECONDS)
    # On a busy machine it may not have run yet. With a signal pending, it dies before it answers.
    try:
        witness.stdin.write(b"\n")
    except BrokenPipeError:
        return False
    return bool(witness.stdout.read(1))
