"""Records Dask clusters, and names the cause of what goes wrong in them. Importing this changes nothing."""

from __future__ import annotations

from typing import Any

from .errors import DaskscopeError
from .recording import Recording, record

__all__ = ["DaskscopeError", "Recording", "record"]


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext daskscope`"""
    from .notebook.extension import load

    load(shell)


def unload_ipython_extension(shell: Any) -> None:
    """`%unload_ext daskscope`"""
    from .notebook.extension import unload

    unload(shell)
