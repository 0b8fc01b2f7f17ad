"""Reads from a thread's stack which of Dask's futures, locks, events or queues it waits for."""

from __future__ import annotations

from collections.abc import Mapping
from types import FrameType, MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

from ..core.frames import locals_of
from ..core.origins import is_user, module_of
from ..core.stacks import Stack
from ..core.values import key_texts

if TYPE_CHECKING:
    from ..schema import Wait

KEYS_LISTED = 200

#: The variable in which each blocking call keeps its futures.
_FUTURE_CALLS = MappingProxyType({"gather": "futures", "get": "futures", "wait": "fs", "__next__": "self"})
_PRIMITIVES: Mapping[str, Literal["lock", "event", "queue"]] = MappingProxyType(
    {"Lock": "lock", "Semaphore": "lock", "Event": "event", "Queue": "queue"}
)


def _has_deadline(owner: Any) -> bool:
    """`as_completed` keeps its timeout this way."""
    return getattr(getattr(owner, "_deadline", None), "duration", None) is not None


def _waits_for(frame: FrameType) -> Wait | None:
    from distributed import Future, futures_of

    name, variables = frame.f_code.co_name, locals_of(frame)
    owner: Any = variables.get("self")
    kind = next(
        (cls.__name__ for cls in type(owner).__mro__ if cls.__module__.startswith("distributed.")), ""
    )
    timed = variables.get("timeout") is not None or _has_deadline(owner)
    if kind == "MultiLock" and name == "acquire":
        names = [str(each) for each in owner.names]
        some = (variables.get("num_locks") or len(names)) < len(names)
        return {
            "kind": "lock",
            "name": ", ".join(names),
            "names": names,
            "keys": [],
            "any": some,
            "timed": timed,
        }
    if kind in _PRIMITIVES and name in ("acquire", "wait", "get"):
        return {"kind": _PRIMITIVES[kind], "name": str(owner.name), "keys": [], "any": False, "timed": timed}
    if isinstance(owner, Future):
        futures = [owner]
    elif name in _FUTURE_CALLS and _FUTURE_CALLS[name] in variables:
        awaited = variables[_FUTURE_CALLS[name]]
        futures = list(awaited.futures) if kind == "as_completed" else futures_of(awaited)
    else:
        return None
    pending = sorted(key_texts(f.key for f in futures if f.status in ("pending", "lost")))
    first = kind == "as_completed" or variables.get("return_when") == "FIRST_COMPLETED"
    return {"kind": "futures", "name": "", "keys": pending[:KEYS_LISTED], "any": first, "timed": timed}


def wait_of(stack: Stack) -> Wait | None:
    """All of Dask's blocking calls end in `threading`. The innermost one below the user's code counts."""
    frames = stack.frames
    if not frames or module_of(frames[0]) != "threading":
        return None
    for frame in frames:
        if is_user(frame.f_code.co_filename):
            break
        if module_of(frame).startswith("distributed.") and (wait := _waits_for(frame)):
            return wait
    return None
