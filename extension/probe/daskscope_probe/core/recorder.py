"""The buffer that every hook appends to. `extension/protocol/events.ts` defines the rows."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from itertools import islice
from time import time
from typing import Any

from ..events import CONTROL, NAMED

Row = tuple[Any, ...]

#: The link's thread empties this every 50 ms and never blocks, which is what bounds it.
rows: deque[Row] = deque()
put = rows.append

TEXT_LIMIT = 4000


def emit(node: int, event: str, /, **fields: Any) -> Row:
    """Record one of the less frequent events, whose fields go by name."""
    row = (NAMED, time(), node, event, fields)
    put(row)
    return row


def tell(message: str, /, **fields: Any) -> None:
    """Say something to whoever controls the run. It is delivered in order, and not recorded."""
    put((CONTROL, time(), 0, message, fields))


_last_key: tuple[object, str] = ("", "")


def key_text(key: object) -> str:
    """A key's events come in bursts, and `repr` costs as much as all the rest of a hook."""
    global _last_key
    if type(key) is str:
        return key
    last = _last_key
    if last[0] is not key:
        last = _last_key = (key, repr(key))
    return last[1]


def key_texts(keys: Iterable[object]) -> list[str]:
    return [key if type(key) is str else repr(key) for key in keys]


def clip(text: str, limit: int = TEXT_LIMIT) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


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
