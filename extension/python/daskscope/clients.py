"""Records the clusters of this process's `Client`s, without being handed them."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import logging
import os
import sys
import threading
import weakref
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from daskscope_probe.boot import startup

from .errors import DaskscopeError
from .recording import Recording, record

logger = logging.getLogger("daskscope")


def _is_for_tasks(client: Any) -> bool:
    """Whether a worker made it, for `get_client` or `worker_client`."""
    return str(client.id).startswith("Client-worker-")


def _in_task() -> bool:
    return hasattr(sys.modules["distributed.worker"].thread_state, "execution_state")


class ClientWatcher:
    """From `start` to `stop`, each cluster that a client connects to gets a recording.

    A process holds one probe, so one cluster is recorded at a time: a client of another cluster ends the
    recording that is going on. Nothing is raised into the user's calls. `on_problem` is told instead.
    """

    def __init__(
        self,
        path_for: Callable[[Any], str | os.PathLike[str]],
        *,
        on_recording: Callable[[Recording], object] = lambda recording: None,
        on_problem: Callable[[str], object] = lambda text: logger.warning("%s", text),
        **options: Any,
    ) -> None:
        """`path_for` is given a client, and names a new file. `options` are those of `record`."""
        #: Oldest first, including those that have ended. Only the last can be live.
        self.recordings: list[Recording] = []
        self._path_for = path_for
        self._on_recording = on_recording
        self._on_problem = on_problem
        self._options = options
        #: Oldest first. One whose cluster could not be recorded is dropped, so that this is said once.
        self._clients: list[weakref.ref[Any]] = []
        #: The scheduler of the last recording.
        self._address = ""
        self._lock = threading.RLock()
        self._patch: tuple[Any, Any] | None = None
        self._pid = os.getpid()

    def start(self, *, earlier: bool = True) -> None:
        """With `earlier`, the clients that exist already count too, and the default one comes first."""
        from distributed import Client
        from distributed.client import _get_global_client

        if self._patch is not None:
            return
        original = Client.__init__

        @functools.wraps(original)
        def __init__(client: Any, /, *args: Any, **kwargs: Any) -> None:
            original(client, *args, **kwargs)
            if self._patch is not None and self._patch[1] is __init__ and os.getpid() == self._pid:
                with self._reporting(client):
                    self._made(client)

        self._patch = original, __init__
        Client.__init__ = __init__
        if earlier:
            default = _get_global_client()
            found = sorted(Client._instances, key=lambda client: client is default)
            self._clients = [weakref.ref(client) for client in found if not _is_for_tasks(client)]
            self.refresh()

    def refresh(self) -> None:
        """Leave a cluster whose clients have all closed, and go back to the newest that still has one."""
        with self._lock:
            running = self._running()
            if any(self._is_recorded(client) for client in running):
                return
            self._end()
            if running and running[-1].asynchronous:
                running[-1].loop.add_callback(self._record_async, running[-1])
            elif running:
                self._record(running[-1])

    def stop(self) -> None:
        """Put `Client` back as it was, and end the recording. In a coroutine, use `astop`."""
        self._unpatch()
        self._end()

    async def astop(self) -> None:
        self._unpatch()
        await self._end_async()

    def _unpatch(self) -> None:
        """If something has been patched over this since, the wrapper stays and does nothing."""
        patch, self._patch, self._clients = self._patch, None, []
        if patch is not None and sys.modules["distributed"].Client.__init__ is patch[1]:
            sys.modules["distributed"].Client.__init__ = patch[0]

    def _made(self, client: Any) -> None:
        if _is_for_tasks(client) or _in_task():
            return
        self._clients = [*(ref for ref in self._clients if ref()), weakref.ref(client)]
        if client.status == "running":
            self._record(client)
        elif hasattr(client, "_started"):  # this is what `await client` waits for
            client._started = asyncio.ensure_future(self._record_when(client._started, client))

    def _running(self) -> list[Any]:
        return [client for ref in self._clients if (client := ref()) and client.status == "running"]

    def _is_recorded(self, client: Any) -> bool:
        live = bool(self.recordings) and self.recordings[-1].is_live
        return startup.probe is not None or (live and self._address == client.scheduler.address)

    def _record(self, client: Any) -> None:
        with self._lock, self._reporting(client):
            if not self._is_recorded(client):
                self._end()
                self._on_recording(self._begin(client))

    async def _record_when(self, started: Awaitable[Any], client: Any) -> Any:
        result = await started
        await self._record_async(client)
        return result

    async def _record_async(self, client: Any) -> None:
        with self._reporting(client):
            if not self._is_recorded(client):
                await self._end_async()
            if self._patch is None or self._is_recorded(client):  # either may have changed meanwhile
                return
            recording = self._begin(client)
            try:
                await recording
            except Exception:
                self.recordings.remove(recording)
                raise
            self._on_recording(recording)

    def _begin(self, client: Any) -> Recording:
        self.recordings.append(record(client, self._path_for(client), **self._options))
        left, self._address = self._address, client.scheduler.address
        if left != self._address and any(each.scheduler.address == left for each in self._running()):
            self._on_problem(
                f"The cluster at {left} is not recorded while the one at {self._address} is open, "
                "since a process can watch only one."
            )
        return self.recordings[-1]

    def _end(self) -> None:
        """An asynchronous client's recording is only asked to end, since its loop may be this thread's."""
        for recording in self.recordings[-1:]:
            try:
                recording.stop()
            except DaskscopeError:
                return
            except Exception as error:
                self._on_problem(f"{recording.path} did not end in good order: {error!r}")

    async def _end_async(self) -> None:
        for recording in self.recordings[-1:]:
            try:
                await recording.astop()
            except Exception as error:
                self._on_problem(f"{recording.path} did not end in good order: {error!r}")

    @contextlib.contextmanager
    def _reporting(self, client: Any) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._clients = [ref for ref in self._clients if ref() is not client]
            address = getattr(client.scheduler, "address", "an unknown address")
            cause = error if isinstance(error, DaskscopeError) else repr(error)
            self._on_problem(f"The cluster at {address} is not recorded. {cause}")
