"""The wrappers that Dask can keep after the probe has gone: in a bound method, or in a call that lasts.

A wrapper keeps its module's globals alive, so this module imports nothing of the probe. It reaches the
probe only through `listeners`, which `Patches.undo` empties.
"""

from __future__ import annotations

import inspect
from typing import Any


def observed(original: Any, listeners: dict[Any, Any]) -> Any:
    """Calls the listeners "before" and "after" with the arguments of each call."""

    async def observed_async(*args: Any, **kwargs: Any) -> Any:
        listeners.get("before", _ignore)(*args, **kwargs)
        try:
            return await original(*args, **kwargs)
        finally:
            listeners.get("after", _ignore)(*args, **kwargs)

    def observed_sync(*args: Any, **kwargs: Any) -> Any:
        if listener := listeners.get("before"):
            listener(*args, **kwargs)
        try:
            return original(*args, **kwargs)
        finally:
            if listener := listeners.get("after"):
                listener(*args, **kwargs)

    return observed_async if inspect.iscoroutinefunction(original) else observed_sync


def followed(original: Any, listeners: dict[Any, Any]) -> Any:
    """Calls the listener "begin" with each coroutine, and what that returns with the error that ends it."""

    async def followed_async(*args: Any, **kwargs: Any) -> Any:
        running = original(*args, **kwargs)
        listeners[running] = listeners.get("begin", _ignore)(running, *args, **kwargs)
        try:
            result = await running
        except BaseException as error:
            (listeners.pop(running, None) or _ignore)(error)
            raise
        (listeners.pop(running, None) or _ignore)(None)
        return result

    return followed_async


def _ignore(*args: Any, **kwargs: Any) -> None:
    return None
