"""Loads the probe from source text. The bridge sends this file to be run in each remote process."""

from __future__ import annotations

import importlib
import importlib.machinery
import sys
import time
from types import FrameType, ModuleType
from typing import Any

#: A probe that has not been polled for this long has lost its editor, and gives way to a new one.
TAKEOVER_SECONDS = 5.0


class Sources:
    def __init__(self, package: str, sources: dict[str, str]) -> None:
        self.serves = package
        self.sources = sources

    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        file = self._file_of(name)
        if file is None:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=file.endswith("__init__.py"))  # type: ignore[arg-type]

    def _file_of(self, module: str) -> str | None:
        package, *path = module.split(".")
        candidates = ("/".join([*path, "__init__.py"]), "/".join(path) + ".py")
        return next((file for file in candidates if package == self.serves and file in self.sources), None)

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = self._file_of(module.__name__) or ""
        module.__file__ = f"<daskscope>/{name}"
        exec(compile(self.sources[name], module.__file__, "exec"), vars(module))


def inject(package: str, sources: dict[str, str], settings: dict[str, Any]) -> dict[str, Any]:
    if getattr(sys.modules.get("daskscope_probe.core.runtime"), "make_transport", None):
        return {"refused": "watched"}
    for name, other in list(sys.modules.items()):
        if name.startswith("daskscope_attached_") and name.endswith(".boot.attached") and package not in name:
            if time.monotonic() - other.mailbox.last_contact < TAKEOVER_SECONDS:
                return {"refused": "watched"}
            other.detach()
    if package not in sys.modules:
        sys.meta_path.append(Sources(package, sources))
    # Dask's `run` calls this, and has the server at hand.
    frame: FrameType | None = sys._getframe()
    while frame is not None and "server" not in frame.f_locals:
        frame = frame.f_back
    assert frame is not None
    remote = importlib.import_module(f"{package}.boot.attached")
    answer: dict[str, Any] = remote.attach(frame.f_locals["server"], settings)
    return answer
