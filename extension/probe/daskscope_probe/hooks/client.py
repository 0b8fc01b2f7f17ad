"""Hooks on a client: the line that submits each task, and where a bare `Client()` connects."""

from __future__ import annotations

import inspect
import sys
from functools import partial
from time import time
from typing import Any

from ..audit.tracing import causes_of
from ..core.nodes import Node
from ..core.origins import user_line
from ..core.presence import collector_is_gone, scratch_is_gone
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from ..core.values import key_texts
from ..schema import SUBMIT
from .hook import Hook

#: Arguments of `Client` that say nothing about which cluster it should use or make.
_NEUTRAL = frozenset(
    """loop timeout set_as_default security asynchronous name heartbeat_interval serializers
    deserializers extensions direct_to_workers connection_limit""".split()  # noqa: SIM905
)


class ClientNode(Node):
    role = "client"

    def describe(self, server: Any) -> dict[str, Any]:
        return {"name": str(server.id), "scheduler": getattr(server.scheduler, "address", "")}

    def pulse(self, server: Any) -> None:
        self.set_status(server.status)


class ClientHooks(Hook):
    def install(self) -> None:
        from distributed import Client

        self.nodes.kinds[Client] = partial(ClientNode, self.nodes)
        self.patches.wrap(Client, "_graph_to_futures", self._watch_graphs)
        self.patches.wrap(Client, "scatter", self._watch_scatter)
        self.patches.observe(Client, "_close", before=self._closing, after=self._record_closed)
        if self.settings.scheduler:
            self.patches.wrap(Client, "__init__", self._default_to_launched)

    def _watch_graphs(self, original: Any) -> Any:
        def graph_to_futures(client: Any, /, *args: Any, **kwargs: Any) -> Any:
            when = time()
            try:
                futures = original(client, *args, **kwargs)
            except Exception as error:
                self._unsent(client, error)
                raise
            self._submitted(client, futures, when)
            return futures

        return graph_to_futures

    @guarded
    def _unsent(self, client: Any, error: Exception) -> None:
        if node := self.nodes.of(client):
            frames, causes = Stack(error).capture(), causes_of(error)
            self.recorder.emit(node.id, "unsent", error=describe_error(error), frames=frames, causes=causes)

    @guarded
    def _submitted(self, client: Any, keys: Any, when: float, line: tuple[str, int] | None = None) -> None:
        if node := self.nodes.of(client):
            self.recorder.put((SUBMIT, when, node.id, key_texts(keys), *(line or user_line())))

    def _watch_scatter(self, original: Any) -> Any:
        def scatter(client: Any, /, *args: Any, **kwargs: Any) -> Any:
            line, when = self.recorder.guard(user_line)(), time()

            def note(futures: Any) -> Any:
                self._scattered(client, futures, when, line)
                return futures

            async def note_later(pending: Any) -> Any:
                return note(await pending)

            result = original(client, *args, **kwargs)
            return note_later(result) if inspect.iscoroutine(result) else note(result)

        return scatter

    @guarded
    def _scattered(self, client: Any, futures: Any, when: float, line: tuple[str, int]) -> None:
        from distributed import futures_of

        self._submitted(client, [future.key for future in futures_of(futures)], when, line)

    def _default_to_launched(self, original: Any) -> Any:
        def init(client: Any, /, *args: Any, **kwargs: Any) -> None:
            if not args and self._names_no_cluster(kwargs) and self._launched_runs():
                kwargs["address"] = self.settings.scheduler
            original(client, *args, **kwargs)

        return init

    @guarded
    def _names_no_cluster(self, kwargs: dict[str, Any]) -> bool:
        given = {name for name, value in kwargs.items() if value is not None}
        return given <= _NEUTRAL and not sys.modules["dask"].config.get("scheduler-address", None)

    @guarded
    def _launched_runs(self) -> bool:
        return not (scratch_is_gone(self.settings) or collector_is_gone(self.settings))

    def _closing(self, client: Any, *args: Any, **kwargs: Any) -> None:
        node = self.nodes.of(client)
        if node is not None and client.status != "closed":
            comm = getattr(client.scheduler_comm, "comm", None)
            reason = "client-close" if comm is not None and not comm.closed() else "client-connection-broken"
            self.recorder.emit(node.id, "closing", reason=reason)
        self._record_closed(client)

    def _record_closed(self, client: Any, *args: Any, **kwargs: Any) -> None:
        if node := self.nodes.of(client):
            node.set_status("closed" if client.status == "closed" else "closing")
