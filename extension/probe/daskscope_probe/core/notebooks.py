"""What an IPython kernel knows of its notebook."""

from __future__ import annotations

import os
import sys
from typing import Any


def current_shell() -> Any:
    """None outside IPython, which this never imports."""
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_ipython and get_ipython()


def notebook_of(shell: Any) -> str:
    """Its path as VS Code or Jupyter's server gave it, or ""."""
    path = str(shell.user_ns.get("__vsc_ipynb_file__") or os.environ.get("JPY_SESSION_NAME", ""))
    return path if path.endswith(".ipynb") else ""
