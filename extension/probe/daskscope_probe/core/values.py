"""Turns Dask's values into bounded, plain data for events."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

TEXT_LIMIT = 4000


def key_text(key: object) -> str:
    return key if type(key) is str else repr(key)


def key_texts(keys: Iterable[object]) -> list[str]:
    return [key if type(key) is str else repr(key) for key in keys]


def caching_key_text() -> Callable[[object], str]:
    """A `key_text` that remembers the last key, for hooks that run on every transition.

    A key's events come in bursts, and `repr` costs as much as all the rest of such a hook.
    """
    last: tuple[object, str] = ("", "")

    def text_of(key: object) -> str:
        nonlocal last
        if type(key) is str:
            return key
        pair = last  # read once, since another thread may replace it
        if pair[0] is not key:
            pair = last = (key, repr(key))
        return pair[1]

    return text_of


def clip(text: str, limit: int = TEXT_LIMIT) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def error_text(error: BaseException) -> str:
    try:
        return f"{type(error).__name__}: {error}"
    except Exception as failure:
        return f"{type(error).__name__}: <str raised {type(failure).__name__}>"


def plain(value: object, depth: int = 4) -> Any:
    """A bounded copy made of plain data. Other objects give their type, never their content."""
    if value is None or type(value) in (bool, float):
        return value
    if type(value) is int:
        return value if abs(value) < 2**53 else str(value)
    if isinstance(value, str):
        return clip(str(value), 500)
    if depth and isinstance(value, Mapping):
        items = islice(value.items(), 30)
        return {clip(key_text(k), 200): plain(v, depth - 1) for k, v in items}
    if depth and isinstance(value, (list, tuple, set, frozenset)):
        return [plain(item, depth - 1) for item in islice(value, 30)]
    return f"<{type(value).__name__}>"
