"""`python -m daskscope`: its own `run`, which needs no Node, and the `daskscope` command's other words."""

from __future__ import annotations

import sys

from . import command
from .errors import DaskscopeError


def main(words: list[str]) -> int:
    if words[:1] != ["run"]:
        return command.main(words)
    from . import run

    try:
        return run.main(words[1:])
    except DaskscopeError as error:
        return command.fail(str(error))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
