"""Asks the `daskscope` command about a recording."""

from __future__ import annotations

import json
import os
import subprocess
from typing import Any

from .errors import DaskscopeError
from .installation import command


def ask(question: str, path: str | os.PathLike[str], *arguments: str) -> Any:
    """What `daskscope QUESTION --json` prints. Its exit code of 1 only says that there are findings."""
    words = [*command(), question, "--json", "--", os.fspath(path), *arguments]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8")
    if not done.stdout:
        raise DaskscopeError(done.stderr.removeprefix("daskscope: ").strip())
    return json.loads(done.stdout)
