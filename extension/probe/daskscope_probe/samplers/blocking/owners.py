"""Finds the thread that another waits for: the one that has acquired a lock, or that does some work."""

from __future__ import annotations

import re
import threading
from collections.abc import Mapping
from functools import cached_property
from types import FrameType
from typing import Any

from ...core.frames import frames_from, locals_of
from ...core.origins import is_probe, module_of
from .bytecode import attribute_of, entered_by

LOCK, RLOCK = type(threading.Lock()), type(threading.RLock())
#: Where wrappers such as `SerializableLock` and `Condition` keep the real lock.
_INNER_NAMES = ("lock", "_lock")
#: No task waits long for a lock that only these packages' own frames have acquired.
_PLUMBING = ("threading", "asyncio", "tornado", "selectors", "concurrent", "distributed")


class Owners:
    """Its answers are for one moment. `tops` has each thread's innermost frame, by ident."""

    def __init__(self, tops: Mapping[int, FrameType]) -> None:
        self._tops = tops

    @cached_property
    def _by_lock(self) -> dict[int, int]:
        """A plain lock does not know its owner, so every stack is searched for the code that acquired one."""
        owners = {}
        for ident, top in self._tops.items():
            for frame in frames_from(top):
                if module_of(frame).partition(".")[0] in _PLUMBING or is_probe(frame.f_code.co_filename):
                    continue
                for entered in entered_by(frame):
                    for lock in (entered, *(attribute_of(entered, name) for name in _INNER_NAMES)):
                        if type(lock) is LOCK:
                            owners[id(lock)] = ident
        return owners

    def of_lock(self, lock: Any) -> int | None:
        if type(lock) is not RLOCK:
            return self._by_lock.get(id(lock))
        owner = re.search(r"owner=(\d+)", repr(lock))
        return int(owner[1]) if owner else None

    def of_future(self, future: Any) -> int | None:
        """The thread of a `ThreadPoolExecutor` that is working on `future`."""
        for ident, top in self._tops.items():
            for frame in frames_from(top):
                is_work_item = (
                    frame.f_code.co_name == "run" and module_of(frame) == "concurrent.futures.thread"
                )
                if is_work_item and getattr(locals_of(frame).get("self"), "future", None) is future:
                    return ident
        return None
