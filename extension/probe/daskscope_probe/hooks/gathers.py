"""Hooks on the way of a result to its client. Only fetches that are slow to connect or fail are recorded."""

from __future__ import annotations

import weakref
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.pickling import unpicklable_in_error, unpicklable_in_transit
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from ..core.values import key_texts
from .hook import Hook

#: A connection that takes less than this is not worth an event.
CONNECTING_SECONDS = 1.0
KEYS_LISTED = 200


@dataclass(eq=False)
class _Fetch:
    """One request of a scheduler or a client to a worker."""

    node: Node
    keys: Collection[Any]
    address: str
    coroutine: Any
    began: float
    said_connecting: bool = False

    @property
    def connecting(self) -> bool:
        return getattr(getattr(self.coroutine.cr_await, "cr_code", None), "co_name", "") == "connect"


def _listed(keys: Iterable[Any]) -> list[str]:
    return sorted(key_texts(keys))[:KEYS_LISTED]


class GatherHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._fetches: set[_Fetch] = set()
        #: For each node, the keys whose trouble has been recorded, and whose arrival has not.
        self._awaited: weakref.WeakKeyDictionary[Node, set[str]] = weakref.WeakKeyDictionary()
        self.nodes.on_pulse.append(self._look_at_fetches)

    def install(self) -> None:
        from distributed import Client, worker

        self.patches.wrap(worker, "get_data_from_worker", self._watch_fetches)
        self.patches.wrap(Client, "_gather_remote", self._watch_gathers)

    def _watch_fetches(self, original: Any) -> Any:
        def get_data_from_worker(*args: Any, **kwargs: Any) -> Any:
            coroutine = original(*args, **kwargs)
            fetch = self._fetch_of(coroutine, args)
            return coroutine if fetch is None else self._follow(fetch)

        return get_data_from_worker

    @guarded
    def _fetch_of(self, coroutine: Any, args: tuple[Any, ...]) -> _Fetch | None:
        """Returns None for a transfer between workers, which is recorded from the worker's log."""
        for node in self.nodes.known() if len(args) >= 3 else ():
            if node.role in ("scheduler", "client") and getattr(node.ref(), "rpc", None) is args[0]:
                return _Fetch(node, args[1], str(args[2]), coroutine, monotonic())
        return None

    async def _follow(self, fetch: _Fetch) -> Any:
        self._fetches.add(fetch)
        try:
            response = await fetch.coroutine
        except Exception as error:
            self._failed(fetch.node, fetch.keys, fetch.address, error)
            raise
        finally:
            self._fetches.discard(fetch)
        self._answered(fetch, response)
        return response

    def _look_at_fetches(self, node: Node, server: Any) -> None:
        for fetch in list(self._fetches):
            if fetch.node is not node or monotonic() - fetch.began < CONNECTING_SECONDS:
                continue
            if fetch.connecting != fetch.said_connecting:
                fetch.said_connecting = fetch.connecting
                stage = "connecting" if fetch.connecting else "connected"
                self._record(node, stage, fetch.keys, fetch.address)

    def _record(self, node: Node, stage: Any, keys: Iterable[Any], address: str, **fields: Any) -> None:
        listed = _listed(keys)
        self._awaited.setdefault(node, set()).update(listed)
        fields.setdefault("frames", [])
        self.recorder.emit(node.id, "gather", stage=stage, keys=listed, address=address, **fields)

    @guarded
    def _failed(self, node: Node, keys: Iterable[Any], address: str, error: Exception) -> None:
        unpicklable = unpicklable_in_error(error)
        stack = Stack(error)
        if unpicklable:
            self._record(node, "unpicklable", keys, address, unpicklable=unpicklable)
        elif any(frame.f_code.co_name in ("from_frames", "_from_frames") for frame, _ in stack.unwound):
            frames = stack.capture(limit=len(stack.unwound))
            self._record(node, "unreadable", keys, address, error=describe_error(error), frames=frames)
        elif address:  # otherwise the client has lost its scheduler
            stage = "unreachable" if isinstance(error, OSError) else "refused"
            self._record(node, stage, keys, address, error=describe_error(error))

    @guarded
    def _answered(self, fetch: _Fetch, response: dict[str, Any]) -> None:
        data, broken = response.get("data", {}), set()
        # A scheduler leaves results pickled. This shows the error even if the client has no probe.
        for key, value in data.items() if fetch.node.role == "scheduler" else ():
            unpicklable = unpicklable_in_transit(value)
            if unpicklable:
                broken.add(key)
                if len(broken) <= KEYS_LISTED:
                    self._record(fetch.node, "unpicklable", [key], fetch.address, unpicklable=unpicklable)
        if fetch.said_connecting:
            self._record(fetch.node, "connected", fetch.keys, fetch.address)
        self._arrived(fetch.node, (key for key in data if key not in broken), fetch.address)

    @guarded
    def _arrived(self, node: Node, keys: Iterable[Any], address: str) -> None:
        awaited = self._awaited.get(node)
        if awaited and (arrived := awaited.intersection(key_texts(keys))):
            awaited -= arrived
            self.recorder.emit(
                node.id, "gather", stage="arrived", keys=sorted(arrived), address=address, frames=[]
            )

    def _watch_gathers(self, original: Any) -> Any:
        async def gather_remote(client: Any, /, *args: Any, **kwargs: Any) -> Any:
            try:
                response = await original(client, *args, **kwargs)
            except Exception as error:
                self._gather_raised(client, error)
                raise
            self._gathered(client, response)
            return response

        return gather_remote

    @guarded
    def _gather_raised(self, client: Any, error: Exception) -> None:
        # The call takes its keys from the client only once it runs, so they are read from its frame.
        frames = [frame for frame, _ in Stack(error).unwound if frame.f_code.co_name == "_gather_remote"]
        if frames and (node := self.nodes.of(client)):
            self._failed(node, frames[0].f_locals.get("keys", ()), "", error)

    @guarded
    def _gathered(self, client: Any, response: dict[str, Any]) -> None:
        if node := self.nodes.of(client):
            self._arrived(node, response.get("data", ()), "")
