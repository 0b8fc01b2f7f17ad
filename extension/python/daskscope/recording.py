"""`daskscope.record(client)`."""

from __future__ import annotations

import asyncio
import atexit
import logging
import os
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from daskscope_probe.boot import startup

from .answers import Key, ask, key_text, refuse_on_clusters_loop
from .errors import DaskscopeError
from .options import absolute, cap_in_bytes, default_name, keeps_locals
from .values import Finding, Happening, Profile, Summary, Task, Why

if TYPE_CHECKING:
    from daskscope_probe.tools.client_bridge import ClientBridge

logger = logging.getLogger("daskscope")

#: How long the workers and the scheduler get to take the probe out. After that, each does so by itself.
DETACH_SECONDS = 15
#: How long an answer waits for the latest events. A node that has stalled would never give them.
FLUSH_SECONDS = 3


def _check_output(path: str, force: bool) -> None:
    from daskscope_probe.transport.flight.blocks import MAGIC

    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        if not os.access(path if os.path.exists(path) else os.path.dirname(path), os.W_OK):
            raise DaskscopeError(f"{path} cannot be written: permission is denied.")
        if os.path.exists(path):
            with open(path, "rb") as file:
                if not force and file.read(len(MAGIC)) not in (b"", MAGIC):
                    raise DaskscopeError(
                        f"{path} is not a recording. Choose another path, or pass force=True."
                    )
    except OSError as error:
        raise DaskscopeError(f"{path} cannot be written: {error.strerror}.") from error


def _failure_text(address: str, stage: str, text: str) -> str:
    if stage == "refused":
        return (
            f"daskscope is already watching the cluster at {address}. Use that recording, or stop it first."
        )
    if stage == "install":
        return f"The scheduler at {address} would not run the probe ({text}). It must allow run_on_scheduler."
    if stage == "connect":
        return f"The scheduler at {address} did not answer ({text})."
    return f"The probe failed in the cluster at {address}: {text}."


class Recording:
    """A recording that is being made, or has been. `record` makes one, and `Recording(path)` opens any."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(absolute(path))
        self._bridge: ClientBridge | None = None
        self._asynchronous = False
        self._address = self._failure = ""

    def __repr__(self) -> str:
        return f"<Recording {self.path}{', going on' if self.is_live else ''}>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        """In a notebook, it is a card of its outcome, findings and insights."""
        from .notebook.card import card_of

        return card_of(self.path, self.is_live)

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def is_live(self) -> bool:
        return self._bridge is not None and not self._bridge.ended.done()

    def findings(self) -> list[Finding]:
        """The findings of `daskscope check --json`. Like each answer, it covers what has just happened."""
        return cast("list[Finding]", self._ask("check")["findings"])

    def summary(self) -> Summary:
        """The outcome of the work, and what could not be seen."""
        return cast("Summary", self._ask("check")["summary"])

    def why(self, key: Key | None = None, *, at: float | None = None) -> Why:
        """From a task to the root cause of its state: by default, from what failed or was waited for."""
        return cast("Why", self._ask("why", *([] if key is None else [key_text(key)]), at=at))

    def story(self, key: Key) -> list[Happening]:
        """Everything that happened to a task."""
        return cast("list[Happening]", self._ask("story", key_text(key))["story"])

    def tasks(
        self,
        *,
        state: str | None = None,
        key: Key | None = None,
        sort: Literal["duration", "bytes"] | None = None,
        limit: int | None = None,
    ) -> list[Task]:
        """The tasks, with how long each ran and how large its result was. `key` may be a glob."""
        glob = None if key is None else key_text(key)
        return cast("list[Task]", self._ask("tasks", state=state, key=glob, sort=sort, limit=limit)["tasks"])

    def profile(self, *, workers: int | None = None) -> Profile:
        """Where the time and the memory went. With `workers`, it also predicts the time with so many."""
        return cast("Profile", self._ask("profile", workers=workers))

    def _ask(self, question: str, *arguments: str, **options: object) -> Any:
        if self._bridge is not None and self.is_live:
            refuse_on_clusters_loop()
            if not self._bridge.flush(FLUSH_SECONDS):
                logger.warning("A node or the disk is slow, so this answer may lack the latest events.")
        return ask(question, self.path, *arguments, **options)

    def _begin(self, client: Any, cap: int, with_locals: bool) -> None:
        from daskscope_probe.tools.client_bridge import ClientBridge

        self._asynchronous, self._address = client.asynchronous, client.scheduler.address
        self._bridge = ClientBridge(client, str(self.path), cap, {"locals": with_locals}, self._reported)
        # This runs before Dask closes its clients and clusters, whose handlers are older.
        atexit.register(self._stop)
        self._bridge.ended.add_done_callback(lambda _: atexit.unregister(self._stop))

    def _reported(self, message: str, fields: dict[str, Any]) -> None:
        if message == "failed":
            self._failure = _failure_text(self._address, **fields)
            if fields["stage"] == "watch":
                logger.warning("%s %s has ended.", self._failure, self.path)
        elif message == "unheard":
            logger.warning("%s is not watched: %s.", fields["address"], fields["text"])
        elif message == "gave-up":
            logger.warning("The scheduler at %s does not answer, so %s has ended.", self._address, self.path)

    def _require(self, attached: bool) -> None:
        if not attached:
            raise DaskscopeError(self._failure)

    def _stop(self) -> None:
        if self._bridge is not None:
            self._bridge.leave()
            self._bridge.ended.result(DETACH_SECONDS)

    def stop(self) -> None:
        """Take the probe out of the cluster, and end the recording. An asynchronous client has `astop`."""
        self._refuse_blocking("await recording.astop()")
        self._stop()

    async def astop(self) -> None:
        if self._bridge is not None:
            self._bridge.leave()
            await asyncio.shield(asyncio.wrap_future(self._bridge.ended))

    def _refuse_blocking(self, instead: str) -> None:
        """The cluster may be on the very event loop that would wait."""
        if self._asynchronous and self._bridge is not None and self.is_live:
            self._bridge.leave()
            raise DaskscopeError(f"The client is asynchronous, so use: {instead}")

    def __enter__(self) -> Recording:
        self._refuse_blocking("async with daskscope.record(client)")
        return self

    def _note(self, error: BaseException | None) -> None:
        """An exception that ends the block is to the recording what one that ends a script is."""
        if self._bridge is not None and error is not None and not isinstance(error, SystemExit):
            self._bridge.note_uncaught(error)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._note(error)
        self.stop()

    async def __aenter__(self) -> Recording:
        if self._bridge is not None:
            self._require(await asyncio.shield(asyncio.wrap_future(self._bridge.attached)))
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._note(error)
        await self.astop()

    def __await__(self) -> Generator[Any, None, Recording]:
        return self.__aenter__().__await__()


def record(
    client: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    max_size: float | None = None,
    locals: bool = True,
    force: bool = False,
) -> Recording:
    """Record the cluster of any `Client`, until the `with` block ends or `stop` is called.

    Nothing has to be installed on the cluster. With an asynchronous client, use `async with` or `await`.

    `max_size` is the size cap in megabytes. Without `locals`, stacks have no local variables. With `force`,
    `path` may be a file that is not a recording.
    """
    if getattr(client, "status", None) != "running" or not hasattr(client, "connection_args"):
        raise DaskscopeError(f"daskscope.record needs a Client that is connected, and was given {client!r}.")
    recording = Recording(default_name("cluster") if path is None else path)
    if startup.probe is not None:
        warnings.warn(
            f"daskscope records this process already, so {recording.path} is not written.", stacklevel=2
        )
        return recording
    cap = cap_in_bytes(max_size)
    _check_output(str(recording.path), force)
    recording._begin(client, cap, locals and keeps_locals())
    if recording._bridge is not None and not client.asynchronous:
        try:
            recording._require(recording._bridge.attached.result())
        except KeyboardInterrupt:
            recording._bridge.leave()
            raise
    return recording
