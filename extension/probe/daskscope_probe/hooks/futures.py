"""Hooks on futures: which results a client asks for, and how it lets go of one that is still pending."""

from __future__ import annotations

import sys
from time import time
from types import FrameType
from typing import Any, Literal

from ..audit.auditor import Audits
from ..core.recorder import guarded
from ..core.values import key_text, key_texts
from ..schema import SUBMIT
from .hook import Hook

How = Literal["cancelled", "released", "collected", "raced", "interrupted"]

#: The id of the client that a worker gives to its tasks. What they ask for is not the script's own work.
_TASKS_CLIENT = "Client-worker-"


class FutureHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        # These are by the id of the key's `FutureState`, which all futures of one key and client share.
        # An entry goes when the client releases the key.
        self._how: dict[int, tuple[How, str | None]] = {}
        self._racing: set[int] = set()

    def install(self) -> None:
        from distributed import Client, Future, Scheduler, client

        patches = self.patches
        # In 2022 the graph is unpacked first, which can take long or fail.
        receive = "update_graph_hlg" if hasattr(Scheduler, "update_graph_hlg") else "update_graph"
        patches.observe(Scheduler, receive, before=self._requested)
        patches.wrap(Future, "release", self._watch_releases)
        patches.observe(Client, "_cancel", before=self._cancelling)
        patches.observe(Client, "_release_key", before=self._key_released)
        patches.observe(client, "_wait", before=self._waiting)
        patches.observe(client.as_completed, "add", before=self._added_to_race)

    def _requested(self, server: Any, *args: Any, client: Any = "", keys: Any = (), **kwargs: Any) -> None:
        """The client's own row has the line too, but not every client is watched."""
        node = self.nodes.of(server)
        if node and keys and not str(client).startswith(_TASKS_CLIENT):
            self.recorder.put((SUBMIT, time(), node.id, key_texts(keys), "", 0))

    def _watch_releases(self, original: Any) -> Any:
        def release(future: Any, /, *args: Any, **kwargs: Any) -> Any:
            state = getattr(future, "_state", None)
            if getattr(state, "status", None) == "pending":
                self._letting_go(future, state, sys._getframe(1))
            return original(future, *args, **kwargs)

        return release

    @guarded
    def _letting_go(self, future: Any, state: Any, caller: FrameType) -> None:
        if future._cleared or future.client.futures.get(future.key, state) is not state:
            return
        error = sys.exc_info()[0]
        if caller.f_code.co_name == "__del__":
            self._how[id(state)] = ("raced" if id(state) in self._racing else "collected", None)
        elif error is not None and caller.f_globals.get("__name__", "").startswith("distributed."):
            self._how[id(state)] = ("interrupted", error.__name__)  # as in `compute()`
        else:
            self._how[id(state)] = ("released", None)

    def _cancelling(self, client: Any, futures: Any, *args: Any, **kwargs: Any) -> None:
        from distributed import futures_of

        for future in futures_of(futures):
            if future.status == "pending":
                self._report(client, future.key, "cancelled", None)
            self._forget(future._state)

    def _waiting(self, futures: Any, timeout: Any = None, return_when: str = "") -> None:
        from distributed import futures_of

        if return_when == "FIRST_COMPLETED":
            for future in futures_of(futures):
                self._added_to_race(None, future)

    def _added_to_race(self, race: Any, future: Any) -> None:
        if getattr(future, "status", None) == "pending":
            self._racing.add(id(future._state))

    def _key_released(self, client: Any, key: Any) -> None:
        state = client.futures.get(key)
        how = self._forget(state)
        if how and state.status == "pending" and client.refcount.get(key, 0) == 0:
            self._report(client, key, *how)

    def _forget(self, state: Any) -> tuple[How, str | None] | None:
        self._racing.discard(id(state))
        return self._how.pop(id(state), None)

    def _report(self, client: Any, key: Any, how: How, error: str | None) -> None:
        if node := self.nodes.of(client):
            if error is None:
                self.recorder.emit(node.id, "released", key=key_text(key), how=how)
            else:
                self.recorder.emit(node.id, "released", key=key_text(key), how=how, error=error)
