"""Tells which node and task a thread is working for."""

from __future__ import annotations

import sys
from types import FrameType
from typing import Any

from ..core.nodes import Nodes
from ..core.values import key_text


def tasks_by_thread(nodes: Nodes) -> dict[int, tuple[int, str]]:
    """For each thread that is running a task: its worker's number, and the key."""
    return {
        thread: (node.id, key_text(key))
        for node in nodes.alive()
        if node.role == "worker"
        for thread, key in dict(getattr(node.ref(), "active_threads", {})).items()
    }


def node_and_key(nodes: Nodes, frame: FrameType) -> tuple[int, str]:
    """For the calling thread, whose frame this is. Either is empty if there is none."""
    state: Any = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    worker = getattr(state, "execution_state", {}).get("worker")
    key = getattr(state, "key", None) if worker is not None else None
    node = nodes.of(worker) if key is not None else nodes.on_stack(frame)
    return node.id if node else 0, "" if key is None else key_text(key)
