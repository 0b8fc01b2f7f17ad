"""Loads the probe from source text. The bridge sends this file to be run in each remote process.

It runs outside any package, so it imports only the standard library.
"""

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
    """Imports a package from text. While it is on `sys.meta_path`, it is also how the probe is found."""

    def __init__(self, package: str, files: dict[str, str]) -> None:
        """`files` has the text of each file, by its path inside the package."""
        self.serves = package
        self.attachment: Any = None
        self._files = files

    def _file_of(self, module: str) -> str | None:
        package, *path = module.split(".")
        candidates = ("/".join([*path, "__init__.py"]), "/".join(path) + ".py")
        return next((file for file in candidates if package == self.serves and file in self._files), None)

    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        file = self._file_of(name)
        if file is None:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=file.endswith("__init__.py"))  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = self._file_of(module.__name__) or ""
        module.__file__ = f"<daskscope>/{file}"
        exec(compile(self._files[file], module.__file__, "exec"), vars(module))

    def attach(self, settings: dict[str, Any]) -> None:
        sys.meta_path.append(self)
        try:
            attached = importlib.import_module(f"{self.serves}.boot.attached")
            self.attachment = attached.Attachment(settings, self.unload)
        except BaseException:
            self.unload()
            raise

    def unload(self) -> None:
        for name in [name for name in list(sys.modules) if name.partition(".")[0] == self.serves]:
            del sys.modules[name]
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]


def _is_launched() -> bool:
    """Whether daskscope started this process. Its first release kept that in `runtime`."""
    return bool(
        getattr(sys.modules.get("daskscope_probe.boot.startup"), "probe", None)
        or getattr(sys.modules.get("daskscope_probe.runtime"), "make_transport", None)
    )


def _attachments() -> dict[str, Any]:
    """The probes that bridges have put here, by package. In the first release each was a module."""
    finders: list[Any] = list(sys.meta_path)
    return {
        finder.serves: getattr(finder, "attachment", None) or sys.modules[f"{finder.serves}.remote"]
        for finder in finders
        if str(getattr(finder, "serves", "")).startswith("daskscope_attached_")
    }


def _calling_server() -> Any:
    """Dask's `run` calls `inject`, and has the server in a local variable."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and "server" not in frame.f_locals:
        frame = frame.f_back
    if frame is None:
        raise RuntimeError("the probe must be injected through Dask's `run`")
    return frame.f_locals["server"]


def inject(package: str, files: dict[str, str], settings: dict[str, Any]) -> dict[str, Any]:
    if _is_launched():
        return {"refused": "watched"}
    others = _attachments()
    attachment = others.pop(package, None)
    for other in others.values():
        if time.monotonic() - other.mailbox.last_contact < TAKEOVER_SECONDS:
            return {"refused": "watched"}
        other.detach()
    target = _calling_server()
    if attachment is None:
        sources = Sources(package, files)
        sources.attach(settings)
        attachment = sources.attachment
    try:
        hello: dict[str, Any] = attachment.watch(target)
    except Exception:
        if not attachment.probe.context.nodes.known():  # nothing would ever poll it, or remove it
            attachment.detach()
        raise
    return hello
