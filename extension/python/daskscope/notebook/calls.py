"""Reads from a cell's frames whether it is inside a call into Dask, and which futures that call has."""

from __future__ import annotations

import traceback
from collections.abc import Iterable
from types import FrameType
from typing import Any

from daskscope_probe.core.frames import frames_from, locals_of, other_threads
from daskscope_probe.core.origins import module_of
from daskscope_probe.core.values import key_texts

KEYS_LISTED = 1000
_DASK = ("dask", "dask_expr", "distributed")
#: Where `Future.result`, `gather`, `wait` and `as_completed` keep their futures.
_VARIABLES = ("self", "futures", "fs")


def _futures_in(value: Any) -> list[Any]:
    from distributed import Future, as_completed, futures_of

    if isinstance(value, as_completed):
        return list(value.futures)
    try:
        return list(futures_of(value)) if isinstance(value, (Future, list, tuple, set, dict)) else []
    except RuntimeError:  # the cell's thread has changed it meanwhile
        return []


def _call_in(frames: Iterable[FrameType]) -> dict[str, Any]:
    inside = [frame for frame in frames if module_of(frame).partition(".")[0] in _DASK]
    variables = [locals_of(frame) for frame in inside if module_of(frame) == "distributed.client"]
    futures = [future for each in variables for name in _VARIABLES for future in _futures_in(each.get(name))]
    keys = {future.key for future in futures if future.status != "finished"}
    return {"inDask": bool(inside), "awaited": key_texts(list(keys)[:KEYS_LISTED])}


def call_of_thread(ident: int) -> dict[str, Any]:
    return _call_in(frames_from(other_threads().get(ident)))


def call_that_raised(error: BaseException | None) -> dict[str, Any]:
    """A library may have wrapped Dask's exception in one of its own."""
    chain: list[BaseException] = []
    while error is not None and not any(error is each for each in chain):
        chain.append(error)
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return _call_in(frame for each in chain for frame, _ in traceback.walk_tb(each.__traceback__))
