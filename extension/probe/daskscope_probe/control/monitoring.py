"""From Python 3.12, reports the lines of chosen functions, while all others run at full speed."""

from __future__ import annotations

import sys
import threading
import weakref
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

#: The debugger's id, and those that are reserved for no kind of tool.
_TOOL_IDS = (0, 3, 4)


class Monitoring:
    def __init__(self, wants: Callable[[FrameType], object], on_line: Callable[[FrameType], object]) -> None:
        """`wants` is asked about each function once. `on_line` tells whether to report that line again."""
        self._api: Any = getattr(sys, "monitoring", None)
        self._wants = wants
        self._on_line = on_line
        self._tool: int | None = None
        self._lock = threading.Lock()
        #: By id, since two copies of a function are equal.
        self._watched: weakref.WeakValueDictionary[int, CodeType] = weakref.WeakValueDictionary()

    def start(self) -> bool:
        """Returns whether this Python has monitoring, and an id to spare."""
        with self._lock:
            if self._tool is None and self._api is not None:
                self._tool = next((each for each in _TOOL_IDS if self._api.get_tool(each) is None), None)
                if self._tool is not None:
                    self._api.use_tool_id(self._tool, "daskscope")
                    self._register(self._started, self._line)
                    self._api.set_events(self._tool, self._api.events.PY_START | self._api.events.PY_RESUME)
                    self._api.restart_events()
            return self._tool is not None

    def stop(self) -> None:
        with self._lock:
            if self._tool is None:
                return
            self._api.set_events(self._tool, 0)
            for code in list(self._watched.values()):
                self._api.set_local_events(self._tool, code, 0)
            self._watched.clear()
            self._register(None, None)
            self._api.free_tool_id(self._tool)
            self._tool = None

    def consider(self, frame: FrameType) -> None:
        if self._wants(frame):
            with self._lock:
                if self._tool is not None:
                    self._watched[id(frame.f_code)] = frame.f_code
                    self._api.set_local_events(self._tool, frame.f_code, self._api.events.LINE)

    def _register(self, started: object, line: object) -> None:
        events = self._api.events
        for event, callback in ((events.PY_START, started), (events.PY_RESUME, started), (events.LINE, line)):
            self._api.register_callback(self._tool, event, callback)

    def _started(self, _code: CodeType, _offset: int) -> object:
        self.consider(sys._getframe(1))
        return self._api.DISABLE

    def _line(self, _code: CodeType, _line: int) -> object:
        return None if self._on_line(sys._getframe(1)) else self._api.DISABLE
