"""The `daskscope` command that pip installs. It hands over to the JavaScript."""

from __future__ import annotations

import os
import signal
import subprocess
import sys

from .errors import DaskscopeError
from .installation import command

#: As the JavaScript's, for when it could not do what was asked.
COULD_NOT = 2
_START_PYTHON = ("run", "attach")
_WITHOUT_NODE = (
    "To record without Node: python -m daskscope run [--out FOLDER] (SCRIPT | -m MODULE) [ARGS...]"
)


def fail(message: str) -> int:
    print(f"daskscope: {message}", file=sys.stderr)
    return COULD_NOT


def _become(program: list[str]) -> int:
    """Signals, descriptors and the exit code are then Node's own. Windows cannot replace a process."""
    if sys.platform != "win32":
        os.execv(program[0], program)
    for number in (signal.SIGINT, signal.SIGBREAK):  # Node gets them from the console too
        signal.signal(number, lambda *_: None)
    code = subprocess.call(program)
    return code - 2**32 if code >= 2**31 else code


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    if words and words[0] in _START_PYTHON:
        words = [words[0], "--python", sys.executable, *words[1:]]  # a later one of the user's counts
    try:
        program = command()
    except DaskscopeError as error:
        return fail(f"{error}\n{_WITHOUT_NODE}")
    try:
        return _become([*program, *words])
    except OSError as error:
        return fail(f"The Node at {program[0]} does not run: {error.strerror}.")
