"""Hooks on a client's link to its scheduler: one that is slow to come, that breaks, or that a fork copied."""

from __future__ import annotations

import asyncio
import os
import weakref
from time import monotonic
from typing import Any, Literal

from ..audit.auditor import Audits
from ..core.origins import user_line
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.urls import with_bare_urls
from ..core.values import key_texts
from .hook import Hook

#: A client that connects sooner than this is not worth an event.
CONNECTING_SECONDS = 2.0
KEYS_LISTED = 1000


def _target_of(client: Any) -> dict[str, Any]:
    """What a client that is starting waits for: a scheduler file, and then the address in it."""
    if client.scheduler is not None or client.scheduler_file is None:
        return {"address": with_bare_urls(str(getattr(client.scheduler, "address", client._start_arg)))}
    path = os.fspath(client.scheduler_file)
    expanded = os.path.expandvars(os.path.expanduser(path))
    return {
        "schedulerFile": path,
        "unexpanded": expanded != path,
        "noFolder": not os.path.isdir(os.path.dirname(path) or "."),
    }


class ClientLinkHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: The line that made each client, and when.
        self._starts: weakref.WeakKeyDictionary[Any, tuple[str, int, float]] = weakref.WeakKeyDictionary()
        #: Until a client has had trouble, one that connects is not recorded.
        self._had_trouble = False
        self._inherited: weakref.WeakSet[Any] = weakref.WeakSet()

    def install(self) -> None:
        from distributed import Client

        self.patches.observe(Client, "start", before=self._note_line)
        self.patches.wrap(Client, "_start", self._watch_start)
        self.patches.observe(Client, "_reconnect", before=self._disconnected)
        self.context.on_fork.append(self._forked)
        self.patches.on_undo(lambda: self.context.on_fork.remove(self._forked))

    def _note_line(self, client: Any, *args: Any, **kwargs: Any) -> None:
        # A cluster object has reported its own troubles by the time that it gives its address.
        joins = client.cluster is None and (client.scheduler_file or client._start_arg) is not None
        if joins and client.status == "newly-created" and not client.id.startswith("Client-worker-"):
            self._starts[client] = (*user_line(), monotonic())

    def _watch_start(self, original: Any) -> Any:
        async def start(client: Any, /, *args: Any, **kwargs: Any) -> Any:
            timer = asyncio.get_running_loop().call_later(CONNECTING_SECONDS, self._record, client, "waiting")
            try:
                started = await original(client, *args, **kwargs)
            except Exception as error:
                self._record(client, "failed", error)
                raise
            finally:
                timer.cancel()
            self._record(client, "connected")
            return started

        return start

    @guarded
    def _record(
        self, client: Any, stage: Literal["waiting", "failed", "connected"], error: Exception | None = None
    ) -> None:
        if client not in self._starts or (stage == "connected" and not self._had_trouble):
            return
        self._had_trouble = True
        file, line, began = self._starts[client]
        fields = {"seconds": monotonic() - began, **_target_of(client)}
        if error is not None:
            fields["error"] = describe_error(error)
        self.recorder.emit(self.nodes.process().id, "joining", stage=stage, file=file, line=line, **fields)

    def _disconnected(self, client: Any) -> None:
        if node := self.nodes.of(client):
            states = list(client.futures.items())
            # A result whose worker has just left is "lost", and was finished until then.
            pending = [key for key, state in states if state.status == "pending"]
            finished = [key for key, state in states if state.status in ("finished", "lost")]
            self.recorder.emit(
                node.id,
                "disconnected",
                pending=key_texts(pending[:KEYS_LISTED]),
                finished=key_texts(finished[:KEYS_LISTED]),
            )

    def _forked(self) -> None:
        """Only a child that has inherited a client pays for these patches."""
        from distributed import Client

        # An asynchronous client's loop belongs to the thread that forked, which the child has too.
        clients = [each for each in Client._instances if each.status == "running" and not each._asynchronous]
        if clients and not self._inherited:
            self.patches.observe(Client, "sync", before=self._using)
            self.patches.observe(Client, "_graph_to_futures", before=self._using)
        self._inherited.update(clients)

    def _using(self, client: Any, /, *args: Any, **kwargs: Any) -> None:
        # A child that ends closes every client, with a timeout.
        if client in self._inherited and client.status == "running":
            self._inherited.discard(client)
            file, line = user_line()
            self.recorder.emit(self.nodes.process().id, "inherited-client", file=file, line=line)
            self.context.connection.flush()
