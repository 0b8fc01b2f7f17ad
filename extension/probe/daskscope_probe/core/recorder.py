"""The buffer that every hook appends to, and the guards that keep the probe's own errors out of Dask."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable
from time import time
from typing import TYPE_CHECKING, Any, TypeVar

from ..schema import CONTROL, NAMED, Row
from .values import caching_key_text, clip, error_text

if TYPE_CHECKING:
    from ..schema import Emit, Tell

F = TypeVar("F", bound=Callable[..., Any])


class Recorder:
    def __init__(self) -> None:
        #: The probe's thread empties this several times a second and never blocks, which is what bounds it.
        self.rows: deque[Row] = deque()
        self.put = self.rows.append
        self.key_text = caching_key_text()
        #: Records one of the less frequent events, whose fields go by name.
        self.emit: Emit = self._emit
        #: Sends a message to whoever controls the run. It is delivered in order, and not recorded.
        self.tell: Tell = self._tell
        self._failures: dict[str, str] = {}

    def _emit(self, node: int, event: str, /, **fields: Any) -> Row:
        row = (NAMED, time(), node, event, fields)
        self.put(row)
        return row

    def _tell(self, message: str, /, **fields: Any) -> None:
        self.put((CONTROL, time(), 0, message, fields))

    def report_failure(self, feature: str, error: BaseException) -> None:
        """Tell the user that a part of the probe failed. Only once, since it may fail on every task."""
        if feature not in self._failures:
            text = self._failures[feature] = clip(error_text(error), 300)
            self.emit(0, "notice", feature=feature, text=text)

    def guard(self, function: F) -> F:
        """Wrap `function` so that it reports an error and returns None, where it would have raised."""

        def call(*args: Any, **kwargs: Any) -> Any:
            try:
                return function(*args, **kwargs)
            except Exception as error:
                self.report_failure(_feature_of(function), error)
                return None

        return call  # type: ignore[return-value]

    def after_fork(self) -> None:
        """The rows are the parent's to send. What failed in the parent has failed in the child too."""
        self.rows.clear()
        for feature, text in self._failures.items():
            self.emit(0, "notice", feature=feature, text=text)


def guarded(method: F) -> F:
    """`Recorder.guard` as a decorator, for a method of an object that has a `recorder`."""

    @functools.wraps(method)
    def call(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        try:
            return method(self, *args, **kwargs)
        except Exception as error:
            self.recorder.report_failure(_feature_of(method), error)
            return None

    return call  # type: ignore[return-value]


def _feature_of(function: Any) -> str:
    function = getattr(function, "func", function)  # a functools.partial
    module = str(getattr(function, "__module__", "")).rpartition(".")[2]
    return f"{module}.{getattr(function, '__name__', type(function).__name__)}"
