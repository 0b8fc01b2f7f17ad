"""Listens to one of Dask's logs by standing in for it, so that a recording has exactly the log's entries."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

Append = Callable[[Any], None]
#: Given the log's `append`, makes the function that Dask calls in its place.
Listener = Callable[[Append], Append]


class Tap(deque[Any]):
    original: deque[Any]
    listeners: list[Listener]

    def __reduce__(self) -> tuple[Any, ...]:
        return deque, (list(self), self.maxlen)

    def set_listeners(self, listeners: list[Listener]) -> None:
        self.listeners = listeners
        append: Append = super().append
        for listener in listeners:
            append = listener(append)
        self.append = append  # type: ignore[method-assign]


def tap(owner: Any, name: str, listener: Listener) -> None:
    log = getattr(owner, name)
    if not isinstance(log, Tap):
        original, log = log, Tap(log, getattr(log, "maxlen", None))
        log.original, log.listeners = original, []
        original.clear()
    log.set_listeners([*log.listeners, listener])
    setattr(owner, name, log)


def untap(owner: Any, name: str, listener: Listener) -> None:
    """Once no listener is left, the original log goes back, with the entries that came meanwhile."""
    log = getattr(owner, name)
    if not isinstance(log, Tap):
        return
    log.set_listeners([other for other in log.listeners if other != listener])
    if not log.listeners:
        log.original.extend(log)
        setattr(owner, name, log.original)
        del log.append
