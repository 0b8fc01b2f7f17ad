"""`python -m daskscope`."""

from __future__ import annotations

import sys

from . import run
from .errors import DaskscopeError

#: As the `daskscope` command's, for when it could not do what was asked.
COULD_NOT = 2


def main(words: list[str]) -> int:
    try:
        if words[:1] != ["run"]:
            raise DaskscopeError("Use: python -m daskscope run [--out FOLDER] (SCRIPT | -m MODULE) [ARGS...]")
        return run.main(words[1:])
    except DaskscopeError as error:
        print(f"daskscope: {error}", file=sys.stderr)
        return COULD_NOT


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
