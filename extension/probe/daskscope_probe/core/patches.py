"""Reversible changes to Dask, and the guard that keeps the probe's own errors out of it."""

from __future__ import annotations

import functools
import inspect
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

from .recorder import emit

F = TypeVar("F", bound=Callable[..., Any])
_ABSENT: Any = object()
_noticed: set[str] = set()


def notice(feature: str, error: BaseException) -> None:
    """Say, once, that one feature does not work here."""
    if feature not in _noticed:
        _noticed.add(feature)
        emit(0, "notice", feature=feature, text=f"{type(error).__name__}: {error}"[:300])


def safely(function: F) -> F:
    """Return None instead of raising."""

    @functools.wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except Exception as error:
            notice(f"{function.__module__.rpartition('.')[2]}.{function.__name__}", error)
            return None

    return guarded  # type: ignore[return-value]


class Patches:
    def __init__(self) -> None:
        self.undo_steps: list[Callable[[], object]] = []
        #: Each wrapped function's replacement, to update methods that were bound earlier.
        self.replacements: dict[object, Any] = {}

    def set(self, owner: Any, name: str, value: object) -> None:
        original = vars(owner).get(name, _ABSENT)
        setattr(owner, name, value)
        if original is _ABSENT:
            self.undo_steps.append(lambda: delattr(owner, name))
        else:
            self.undo_steps.append(lambda: setattr(owner, name, original))

    def wrap(self, owner: Any, name: str, make: Callable[[Any], Any]) -> None:
        original = getattr(owner, name)
        replacement = functools.wraps(original)(make(original))
        self.replacements[original] = replacement
        self.set(owner, name, replacement)

    def observe(
        self,
        owner: Any,
        name: str,
        before: Callable[..., object] | None = None,
        after: Callable[..., object] | None = None,
    ) -> None:
        """Call `before` and `after` with the arguments of each call, whether it is sync or async."""
        enter = safely(before) if before else _nothing
        leave = safely(after) if after else _nothing

        def make(original: Any) -> Any:
            async def observed_async(*args: Any, **kwargs: Any) -> Any:
                enter(*args, **kwargs)
                try:
                    return await original(*args, **kwargs)
                finally:
                    leave(*args, **kwargs)

            def observed(*args: Any, **kwargs: Any) -> Any:
                enter(*args, **kwargs)
                try:
                    return original(*args, **kwargs)
                finally:
                    leave(*args, **kwargs)

            return observed_async if inspect.iscoroutinefunction(original) else observed

        self.wrap(owner, name, make)

    def undo(self) -> None:
        while self.undo_steps:
            safely(self.undo_steps.pop())()
        self.replacements.clear()


def _nothing(*args: Any, **kwargs: Any) -> None:
    pass


#: Changes to classes and modules. Those to one node belong to that node.
patches = Patches()


class Tap(deque[Any]):
    """Stands in for one of Dask's logs, so that the recording holds exactly what the log does."""

    original: deque[Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return deque, (list(self), self.maxlen)


def tap(owner: Any, name: str, make_append: Callable[[Callable[[Any], None]], Any]) -> None:
    original = getattr(owner, name)
    log = Tap(original, getattr(original, "maxlen", None))
    log.original = original
    original.clear()
    log.append = make_append(log.append)  # type: ignore[method-assign]
    setattr(owner, name, log)


def untap(owner: Any, name: str) -> None:
    log = getattr(owner, name)
    if isinstance(log, Tap):
        log.original.extend(log)
        setattr(owner, name, log.original)
        del log.append
