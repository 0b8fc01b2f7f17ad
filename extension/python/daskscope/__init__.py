"""Records Dask clusters, and names the cause of what goes wrong in them. Importing this changes nothing.

PYTEST_DONT_REWRITE: pytest would warn if this were imported before its plugins.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .errors import DaskscopeError
    from .recording import Recording, record
else:
    # Every run of pytest and of the command imports this package, so its modules wait until they are used.
    _MODULES = {"DaskscopeError": "errors", "Recording": "recording", "record": "recording"}

    def __getattr__(name):
        from importlib import import_module

        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__():
        return [*globals(), *_MODULES]


__all__ = ["DaskscopeError", "Recording", "record"]


def load_ipython_extension(shell: object) -> None:
    """`%load_ext daskscope`"""
    from .notebook.extension import load

    load(shell)


def unload_ipython_extension(shell: object) -> None:
    """`%unload_ext daskscope`"""
    from .notebook.extension import unload

    unload(shell)
