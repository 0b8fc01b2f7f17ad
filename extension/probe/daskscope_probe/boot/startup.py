"""Waits for `distributed` to be imported. Until then the probe costs next to nothing."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType

SETTINGS = "DASKSCOPE_PROBE"
#: Set for the debugged script alone, whose breakpoints may come before it imports Dask.
DEBUGGED_MAIN = "DASKSCOPE_DEBUGGED_MAIN"


def _install() -> None:
    try:
        from . import install

        install.from_environment()
    except Exception as error:
        print(f"daskscope: this process is not watched: {error!r}", file=sys.stderr)


class _AfterImport:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "distributed":
            return None
        others = (f for f in sys.meta_path if f is not self and hasattr(f, "find_spec"))
        spec = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_then_install(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name and self in sys.meta_path:
                sys.meta_path.remove(self)
                _install()

        spec.loader.exec_module = execute_then_install  # type: ignore[method-assign]
        return spec


def start() -> None:
    if SETTINGS not in os.environ:
        return
    # Dask's own variable would also capture `Client(n_workers=2)`, and then refuse its arguments.
    if f'"{os.environ.get("DASK_SCHEDULER_ADDRESS")}"' in os.environ[SETTINGS]:
        os.environ.pop("DASK_SCHEDULER_ADDRESS", None)
    if "distributed" in sys.modules:
        _install()
    else:
        sys.meta_path.insert(0, _AfterImport())
    if os.environ.pop(DEBUGGED_MAIN, None):
        from . import install

        install.connect_from_environment()
