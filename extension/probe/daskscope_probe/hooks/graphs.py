"""Hooks on what a client sends: each graph's size and cost, and what the line that submits it passes."""

from __future__ import annotations

import sys
import threading
from time import monotonic
from types import FrameType
from typing import TYPE_CHECKING, Any

from ..core.dataflow import describe_call
from ..core.nodes import Node
from ..core.origins import is_probe, is_user, user_frame
from ..core.recorder import guarded
from .building import BuildingHooks
from .hook import Hook

if TYPE_CHECKING:
    from ..schema import CallEvent

#: The source of this many lines is looked at.
CALLS_KEPT = 1000


def _size_of(message: Any) -> int | None:
    """Until 2023 a graph is pickled only as it is sent, so its size is not known."""
    frames = message.get("graph_frames") or getattr(message.get("expr_ser"), "frames", None)
    return None if frames is None else sum(memoryview(frame).nbytes for frame in frames)


def _called_by_user(frame: FrameType | None) -> str:
    """The name of the function that the user's innermost frame called, such as `persist`."""
    name = ""
    while frame is not None and not is_user(frame.f_code.co_filename):
        if not is_probe(frame.f_code.co_filename):
            name = frame.f_code.co_name
        frame = frame.f_back
    return name


class GraphHooks(Hook):
    def __init__(self, building: BuildingHooks) -> None:
        super().__init__(building.audits)
        self._building = building
        self._described: set[tuple[str, int]] = set()
        #: A cluster is made before its scheduler is a node.
        self._unsent: list[CallEvent] = []
        #: Its `size` is that of the graph that the thread has just sent.
        self._thread = threading.local()
        self.nodes.on_adopt.append(self._send_calls)

    def install(self) -> None:
        from distributed import Client, LocalCluster

        self.patches.wrap(Client, "_graph_to_futures", self._watch_graphs)
        self.patches.observe(Client, "_send_to_scheduler", before=self._sending)
        self.patches.observe(LocalCluster, "__init__", before=self._describe_caller)

    def _watch_graphs(self, original: Any) -> Any:
        def graph_to_futures(client: Any, /, *args: Any, **kwargs: Any) -> Any:
            building, start = self._building.take_seconds(), monotonic()
            futures = original(client, *args, **kwargs)
            self._sent(client, building, monotonic() - start)
            return futures

        return graph_to_futures

    def _sending(self, client: Any, msg: Any) -> None:
        if msg["op"] == "update-graph":
            self._thread.size = _size_of(msg)

    @guarded
    def _sent(self, client: Any, building: float, packing: float) -> None:
        node, size = self.nodes.of(client), vars(self._thread).pop("size", None)
        if node is None:
            return
        times = {"building": round(building, 6), "packing": round(packing, 6)}
        sized = {} if size is None else {"bytes": size}
        self.recorder.emit(node.id, "graph", call=_called_by_user(sys._getframe()), **times, **sized)
        self._describe_caller()
        self._send_calls(node)

    def _describe_caller(self, *args: Any, **kwargs: Any) -> None:
        frame = user_frame(sys._getframe())
        place = frame and (frame.f_code.co_filename, frame.f_lineno)
        if frame and place and place not in self._described and len(self._described) < CALLS_KEPT:
            self._described.add(place)
            if call := describe_call(frame):
                self._unsent.append(call)

    def _send_calls(self, node: Node, server: Any = None) -> None:
        calls, self._unsent = self._unsent, []
        for call in calls:
            self.recorder.emit(node.id, "call", **call)
