"""Names what a suspended async task awaits."""

from __future__ import annotations

from itertools import takewhile
from types import FrameType
from typing import TYPE_CHECKING

from ...core.frames import locals_of
from ...core.origins import is_user, module_of
from .calls import dask_call, name_of, timeout_given

if TYPE_CHECKING:
    from ...schema import Block


def _awaited(frame: FrameType) -> Block:
    module, name = module_of(frame), name_of(frame)
    if module == "asyncio.tasks" and name == "sleep":
        return {"kind": "sleep", "name": ""}
    if module == "asyncio.queues":
        return {"kind": "queue", "name": ""}
    if module == "asyncio.locks":
        return {"kind": "lock" if name.endswith("acquire") else "event", "name": ""}
    if module == "asyncio.streams":
        transport = getattr(locals_of(frame).get("self"), "_transport", None)
        peer = transport and transport.get_extra_info("peername")
        if isinstance(peer, tuple):
            return {"kind": "socket", "name": f"{peer[0]}:{peer[1]}"}
    # It awaits a future, and there is no telling whether the work behind that moves.
    return {"kind": "unknown", "name": "", "working": True}


def block_of_coroutine(frames: list[FrameType]) -> Block | None:
    """`frames` are innermost first."""
    if not frames:
        return None
    library = list(takewhile(lambda frame: not is_user(frame.f_code.co_filename), frames))
    if library and len(library) < len(frames) and module_of(library[-1]).startswith("distributed."):
        return dask_call(library, None)
    block = _awaited(frames[0])
    waits = [frame for frame in frames if module_of(frame) == "asyncio.tasks"]
    if (timeout := timeout_given(waits, ("timeout", "delay"))) is not None:
        block["timeout"] = timeout
    return block
