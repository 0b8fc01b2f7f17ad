"""Finds the threads and coroutines whose stacks are sampled."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any, Literal, NamedTuple

from ..core.frames import awaited_frames, frames_from, locals_of
from ..core.nodes import Node
from ..core.origins import module_of
from ..hooks.worker_node import WorkerNode

Role = Literal["task", "coroutine", "actor", "client", "offload", "helper"]

#: The functions of `distributed.worker` that await an async task, in new and old releases.
_ASYNC_RUNNERS = ("_run_task_async", "apply_function_async")
#: In a call into Dask that blocks, a frame of one of these modules is among the few innermost.
_WAITING_MODULES = ("distributed.utils", "distributed.client")
_WAITING_FRAMES = 4


class Target(NamedTuple):
    """One piece of work on one thread. Another task on the same thread is another target."""

    node: Node
    role: Role
    runner: threading.Thread | asyncio.Task[Any]
    key: Any = ""


def _coroutines(node: WorkerNode, on_threads: int) -> Iterator[Target]:
    # The worker has one asyncio task for each task that it runs, and one for each transfer.
    instructions = list(getattr(node.ref(), "_async_instructions", ()))
    if len(instructions) <= on_threads:
        return
    for task in instructions:
        by_name = {
            frame.f_code.co_name: frame for frame in awaited_frames(task.get_coro())[::-1] if _is_dasks(frame)
        }
        if "execute" in by_name and any(name in by_name for name in _ASYNC_RUNNERS):
            key = locals_of(by_name["execute"]).get("key")
            if key is not None:  # it has not ended meanwhile
                yield Target(node, "coroutine", task, key)


def _is_dasks(frame: FrameType) -> bool:
    return module_of(frame).startswith("distributed.")


def _waits_in_dask(frame: FrameType | None) -> bool:
    if frame is None or frame.f_code.co_name != "wait" or module_of(frame) != "threading":
        return False
    return any(module_of(each) in _WAITING_MODULES for each in frames_from(frame)[:_WAITING_FRAMES])


def _is_scripts(node: Node) -> bool:
    """A task that calls `get_client` makes a client too."""
    return node.role == "client" and not str(getattr(node.ref(), "id", "")).startswith("Client-worker")


def find_targets(
    nodes: list[Node], threads: Mapping[int | None, threading.Thread], tops: Mapping[int, FrameType]
) -> Iterator[Target]:
    """`threads` and `tops` have each thread and its innermost frame, by ident."""
    in_tasks: set[int] = set()
    for node in nodes:
        if isinstance(node, WorkerNode):
            running = node.running_tasks()
            in_tasks.update(running)
            on_threads = [
                Target(node, "actor" if "Dask-Actor" in thread.name else "task", thread, key)
                for ident, key in running.items()
                if (thread := threads.get(ident))
            ]
            yield from on_threads
            yield from _coroutines(node, sum(target.role == "task" for target in on_threads))

    # All the nodes of a process share one offload thread, and any thread can use any client.
    servers = [node for role in ("scheduler", "worker") for node in nodes if node.role == role]
    clients = [node for node in nodes if _is_scripts(node)]
    for ident, top in tops.items():
        thread = threads.get(ident)
        if thread is None or ident in in_tasks:
            continue
        if thread.name.startswith("Dask-Offload"):
            if servers and top.f_code.co_name != "_worker":  # there it waits for work
                yield Target(servers[0], "offload", thread)
        elif clients and (thread is threading.main_thread() or _waits_in_dask(top)):
            yield Target(clients[-1], "client", thread)
