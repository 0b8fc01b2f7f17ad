"""Where daskscope's own files are: in the wheel, or in a checkout."""

from __future__ import annotations

import shutil
from pathlib import Path

from .errors import DaskscopeError

_PACKAGE = Path(__file__).parent


def root() -> Path:
    """The folder that has `dist` and `extension/probe`."""
    bundle = _PACKAGE / "_bundle"
    return bundle if bundle.is_dir() else _PACKAGE.parents[2]


def probe_folder() -> Path:
    """With this on `PYTHONPATH`, any Python starts the probe. It has nothing else in it."""
    return root() / "extension" / "probe"


def command() -> list[str]:
    """The `daskscope` command. All judging is done there."""
    script, node = root() / "dist" / "cli.js", shutil.which("node")
    if node is None or not script.exists():
        raise DaskscopeError("Reading a recording needs Node. Install daskscope with its extra [cli].")
    return [node, str(script)]
