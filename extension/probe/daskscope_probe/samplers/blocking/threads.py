"""Names what a thread is blocked on, from its Python frames and its system call."""

from __future__ import annotations

import socket
import sys
import threading
import time
from collections.abc import Mapping
from functools import cached_property
from itertools import takewhile
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core.frames import locals_of, other_threads
from ...core.nodes import Node
from ...core.origins import is_user, module_of
from ...core.stacks import Stack
from ...hooks.worker_node import WorkerNode
from ..targets import Target
from ..waits import wait_of
from .background import Background, program_of
from .bytecode import UNKNOWN, attribute_of, call_in_progress
from .calls import dask_call, name_of, timeout_given
from .owners import LOCK, RLOCK, Owners
from .syscalls import Syscall, block_of_syscall, child_awaited_by, syscall_of, timeout_of

if TYPE_CHECKING:
    from ...schema import Block

#: The modules whose `sync` waits for a coroutine on another thread, and wakes now and then meanwhile.
_SYNC_MODULES = ("distributed.utils", "fsspec.asyn")
#: Waits that only another thread or process of this machine can end.
_LOCAL_WAITS = ("lock", "queue", "event", "thread", "unknown")


class Scene:
    """The process, in one round of sampling."""

    def __init__(
        self, nodes: list[Node], threads: Mapping[int | None, threading.Thread], background: Background
    ) -> None:
        self.nodes = nodes
        self.threads = threads
        self.background = background

    @cached_property
    def tops(self) -> dict[int, FrameType]:
        return other_threads()

    @cached_property
    def owners(self) -> Owners:
        return Owners(self.tops)

    def top_of(self, thread: threading.Thread) -> FrameType | None:
        return self.tops.get(thread.ident or 0)

    def is_current(self, target: Target) -> bool:
        """A thread can move on to another task while it is sampled."""
        node, role, runner, key = target
        if (
            isinstance(node, WorkerNode)
            and isinstance(runner, threading.Thread)
            and role in ("task", "actor")
        ):
            return bool(node.running_tasks().get(runner.ident or 0) == key)
        return True

    def helpers_working(self) -> bool:
        threads = self.background.threads.working(self.tops, (node.thread for node in self.nodes))
        # The subprocesses of a process that has nannies are workers.
        has_workers = any(node.role == "nanny" for node in self.nodes)
        return threads or (not has_workers and self.background.subprocesses.working())


class _Found(NamedTuple):
    block: Block
    #: The ident of the thread, or the id of the process, that is waited for.
    owner: int | None = None
    child: int | None = None


def _sync_frame(frames: list[FrameType]) -> FrameType | None:
    if not frames or module_of(frames[0]) != "threading":
        return None
    return next((f for f in frames[:4] if f.f_code.co_name == "sync" and module_of(f) in _SYNC_MODULES), None)


def standing_wait(frames: list[FrameType]) -> object | None:
    """An object that stays the same for as long as one wait lasts, if the thread wakes during that wait."""
    return locals_of(frames[1]).get("self") if _sync_frame(frames) else None


def _in_library(frames: list[FrameType], scene: Scene) -> _Found | None:
    """The outermost wait of the standard library counts: `Queue.get`, and not the lock inside it."""
    for frame in reversed(frames):
        module, name = module_of(frame), frame.f_code.co_name
        if module == "subprocess" and name in ("communicate", "wait"):
            return _Found({"kind": "subprocess", "name": ""}, child=locals_of(frame)["self"].pid)
        if module in ("queue", "multiprocessing.queues") and name in ("get", "put", "join"):
            return _Found({"kind": "queue", "name": ""})
        if module == "concurrent.futures._base" and name in ("result", "exception", "wait", "as_completed"):
            return _Found(
                {"kind": "thread", "name": ""}, scene.owners.of_future(locals_of(frame).get("self"))
            )
        if module == "threading" and name == "join":
            return _Found({"kind": "thread", "name": ""}, locals_of(frame)["self"].ident)
        if module == "threading" and name == "acquire":
            return _Found({"kind": "lock", "name": ""})  # a semaphore
        if module == "threading" and name == "wait":
            return _Found({"kind": "event", "name": ""})
        if module == "socket" and name == "create_connection" and "sa" in locals_of(frame):
            return _Found({"kind": "socket", "name": "{}:{}".format(*locals_of(frame)["sa"])})
    return None


def _peer_of(connection: socket.socket) -> str:
    try:
        peer = socket.socket.getpeername(connection)
    except OSError:
        return ""  # it is listening, or has yet to connect
    return f"{peer[0]}:{peer[1]}" if isinstance(peer, tuple) else str(peer)


def _in_call(frame: FrameType, scene: Scene) -> _Found:
    """The innermost frame is calling compiled code."""
    call = call_in_progress(frame)
    if call is None:
        return _Found({"kind": "unknown", "name": ""})
    text, subject = call.subject
    kind = type(subject)
    if kind in (LOCK, RLOCK):
        return _Found({"kind": "lock", "name": text}, scene.owners.of_lock(subject))
    if kind.__name__ == "SimpleQueue":
        return _Found({"kind": "queue", "name": ""})
    if issubclass(kind, socket.socket):
        return _Found({"kind": "socket", "name": _peer_of(subject)})
    callee: Any = attribute_of(subject, call.method) if call.method and subject is not UNKNOWN else subject
    if callee is time.sleep:
        return _Found({"kind": "sleep", "name": ""})
    return _Found({"kind": "unknown", "name": f"{text}.{call.method}" if call.method else text})


def _identify(
    frames: list[FrameType], library: list[FrameType], call: Syscall | None, scene: Scene
) -> _Found:
    if found := _in_library(library, scene):
        return found
    if call and (block := block_of_syscall(call)):
        return _Found(block, child=child_awaited_by(call))
    return _in_call(frames[0], scene)


def block_of_thread(thread: threading.Thread, scene: Scene) -> tuple[Block | None, threading.Thread | None]:
    """What an idle thread is blocked on, and the thread that it waits for, if that can be told."""
    stack = Stack(scene.top_of(thread))
    frames = stack.frames
    if not frames:
        return None, None
    library = list(takewhile(lambda frame: not is_user(frame.f_code.co_filename), frames))
    sync, wait = _sync_frame(frames), wait_of(stack)
    if wait or (sync and module_of(sync) == "distributed.utils"):
        return dask_call(library, wait), None

    call = syscall_of(thread.native_id)
    block, ident, child = _identify(frames, library, call, scene)
    if sync:
        block = {"kind": "unknown", "name": name_of(library[-1]) if len(library) < len(frames) else "sync"}
    timeout = timeout_given([sync]) if sync else timeout_of(call) if call else timeout_given(library)
    if call and call.kind == "futex" and timeout is not None and timeout <= sys.getswitchinterval():
        return None, None  # it waits for the GIL
    if timeout is not None:
        block["timeout"] = round(timeout, 1)

    owner = scene.threads.get(ident)
    if owner is not None and owner.native_id is not None:
        block["owner"] = owner.native_id
    elif block["kind"] == "subprocess":
        block["name"] = program_of(child) if child else ""
        block["working"] = scene.background.subprocesses.working(child)
    elif block["kind"] in _LOCAL_WAITS or (block["kind"] == "file" and not block["name"]):
        block["working"] = scene.helpers_working()
    return block, owner


def refreshed(block: Block, scene: Scene) -> Block | None:
    """The block of a thread that has not woken since. None if that takes another look at the thread."""
    if block["kind"] == "dask":
        return block
    if block["kind"] in ("lock", "thread", "subprocess") or "timeout" in block:
        return None
    return {**block, "working": scene.helpers_working()} if "working" in block else block
