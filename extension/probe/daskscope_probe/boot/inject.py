"""Loads the probe from source text. The bridge sends this file to be run in each remote process.

It runs outside any package, so it imports only the standard library.
"""

from __future__ import annotations

import asyncio
import importlib
import importlib.machinery
import sys
import threading
import time
import traceback
from collections.abc import Awaitable
from concurrent.futures import ThreadPoolExecutor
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
        self._attaching = threading.Lock()
        sys.meta_path.append(self)
        # Compiling takes a good part of a second, which is too long for Dask's event loop.
        loader = ThreadPoolExecutor(1, "daskscope-load")
        self._loaded = loader.submit(importlib.import_module, f"{package}.boot.attached")
        loader.shutdown(wait=False)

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

    async def attach(self, settings: dict[str, Any]) -> Any:
        """The servers of one process may all call this at once, and get the same attachment."""
        try:
            attached = await asyncio.wrap_future(self._loaded)
            with self._attaching:
                self.attachment = self.attachment or attached.Attachment(self.serves, settings, self.unload)
        except BaseException:
            self.unload()
            raise
        return self.attachment

    def unload(self) -> None:
        for name in [name for name in list(sys.modules) if name.partition(".")[0] == self.serves]:
            # A wrapper that Dask still holds has its module's globals, which must not lead back here.
            vars(sys.modules.pop(name)).update(__spec__=None, __loader__=None)
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]


def _is_launched() -> bool:
    """Whether daskscope started this process. Its first release kept that in `runtime`."""
    return bool(
        getattr(sys.modules.get("daskscope_probe.boot.startup"), "probe", None)
        or getattr(sys.modules.get("daskscope_probe.runtime"), "make_transport", None)
    )


def _finders() -> dict[str, Any]:
    """The `Sources` that bridges have put here, by package."""
    finders: list[Any] = list(sys.meta_path)
    return {f.serves: f for f in finders if str(getattr(f, "serves", "")).startswith("daskscope_attached_")}


def _gives_way(finder: Any, replaced: list[str]) -> bool:
    """Detach another probe, unless it is in use. In the first release, its attachment was a module."""
    other = getattr(finder, "attachment", None) or sys.modules.get(f"{finder.serves}.remote")
    if other is None:  # it is still loading
        return False
    if finder.serves not in replaced and time.monotonic() - other.mailbox.last_contact < TAKEOVER_SECONDS:
        return False
    other.detach()
    return True


def _calling_server() -> Any:
    """Dask's `run` calls `inject`, and has the server in a local variable."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and "server" not in frame.f_locals:
        frame = frame.f_back
    if frame is None:
        raise RuntimeError("the probe must be injected through Dask's `run`")
    return frame.f_locals["server"]


async def _attachment(
    package: str, files: dict[str, str], settings: dict[str, Any], replaced: list[str]
) -> Any:
    """This process's, or None if another probe is in use here."""
    others = _finders()
    sources = others.pop(package, None)
    if _is_launched() or not all(_gives_way(other, replaced) for other in others.values()):
        return None
    return await (sources or Sources(package, files)).attach(settings)


async def watch_client(client: Any, *arguments: Any) -> tuple[Any, dict[str, Any]]:
    """For the bridge's own process. Gives the attachment and its greeting."""
    attachment = await _attachment(*arguments)
    return attachment, attachment and attachment.watch_client(client)


async def _watch(target: Any, *arguments: Any) -> dict[str, Any]:
    attachment = await _attachment(*arguments)
    if attachment is None:
        return {"refused": "watched"}
    try:
        hello: dict[str, Any] = attachment.watch(target)
    except Exception:
        if not attachment.probe.context.nodes.known():  # nothing would ever poll it, or remove it
            attachment.detach()
        raise
    return hello


async def _with_failure_as_text(work: Awaitable[dict[str, Any]]) -> dict[str, Any]:
    """Dask would log an exception, and pickle it with classes that the bridge does not have."""
    try:
        return await work
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return {"failed": f"{type(error).__name__}: {error}, at {place.filename}:{place.lineno}"}


def inject(*arguments: Any) -> Awaitable[dict[str, Any]]:
    """Takes the arguments of `_attachment`."""
    return _with_failure_as_text(_watch(_calling_server(), *arguments))
