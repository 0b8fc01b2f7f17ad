"""Starts the probe in a process that daskscope launched, once `distributed` is imported.

Every Python that the run starts imports this module, so it imports as little as it can.
"""

from __future__ import annotations

import os
import sys

from ..core import SETTINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType

    from ..core.settings import Settings
    from ..probe import Probe

#: Set only for the debugged script, which can reach a breakpoint before it imports Dask.
DEBUGGED_MAIN = "DASKSCOPE_DEBUGGED_MAIN"

#: This process's probe. The debugger and the bridge come from outside, and have no other way to find it.
probe: Probe | None = None


def _settings() -> Settings:
    import json

    from ..core.settings import Settings

    return Settings.of(json.loads(os.environ[SETTINGS]))


def _made(settings: Settings) -> Probe:
    if settings.folder:
        from .flight import FlightRecorder

        return FlightRecorder(settings).probe
    from ..probe import Probe
    from ..transport.link import Link

    return Probe(settings, Link.to_collector)


def current(settings: Settings | None = None) -> Probe:
    """This process's probe, which is made when it is first needed: by default, from the environment."""
    global probe
    if probe is None:
        made = _made(settings or _settings())
        probe = probe or made  # another thread may have been quicker
    return probe


def _install() -> None:
    from ..core.presence import collector_is_gone

    if probe is None and _settings().port and collector_is_gone(_settings()):
        return
    current().install()
    if "pytest" in sys.modules:
        _connect()  # a thread that started inside a test would be reported as that test's leak


def _connect() -> None:
    current().context.connection.open()


def _attempt(step: Callable[[], None]) -> None:
    """There may be no connection to report an error through, so it goes to the process's own output."""
    try:
        step()
    except Exception as error:
        print(f"daskscope: this process is not watched: {error!r}", file=sys.stderr)


class _AfterImport:
    """A finder that leaves the finding to the others, and installs the probe after `distributed` has run."""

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
                _attempt(_install)

        spec.loader.exec_module = execute_then_install  # type: ignore[method-assign]
        return spec


def start() -> None:
    if SETTINGS not in os.environ:
        return
    # With Dask's own variable set, `Client(n_workers=2)` would connect to the launched scheduler and
    # refuse its arguments. `hooks/client.py` gives that address only to a bare `Client()`.
    if f'"{os.environ.get("DASK_SCHEDULER_ADDRESS")}"' in os.environ[SETTINGS]:
        os.environ.pop("DASK_SCHEDULER_ADDRESS", None)
    if "distributed" in sys.modules:
        _attempt(_install)
    else:
        sys.meta_path.insert(0, _AfterImport())
    if os.environ.pop(DEBUGGED_MAIN, None):
        _attempt(lambda: current().script_stops.watch_script())
        _attempt(_connect)
