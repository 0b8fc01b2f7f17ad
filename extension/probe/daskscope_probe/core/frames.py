"""Python stacks as data, without the arguments and results of tasks."""

from __future__ import annotations

import asyncio
import functools
import linecache
import os
import re
import reprlib
import sys
import sysconfig
import traceback
from collections.abc import Sized
from types import FrameType, TracebackType
from typing import Any

from .recorder import clip, key_text

ERASED = "<dynamic-code>"
FRAME_LIMIT = 40
LOCAL_LIMIT = 40
CONTEXT_LINES = 4

HERE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_STANDARD = sysconfig.get_paths()["stdlib"]
#: A compiled module's frames name its source by a relative path, as in pandas/_libs/index.pyx.
_PACKAGES = re.compile(r"[\\/](site|dist)-packages[\\/]|\.(pyx|pxi|pxd)$")

#: In a library's frame any variable may hold a task's data, so only these show their value.
_PLAIN_NAMES = frozenset(
    """key keys k start finish actual_finish state stimulus_id op worker address addr w client
    expected safe closed reason status topic name run_id nbytes compute_duration""".split()  # noqa: SIM905
)
_STATE_TYPES = frozenset(
    "TaskState WorkerState ClientState Scheduler Worker Nanny BatchedSend Status TCP TLS".split()  # noqa: SIM905
)
_repr = reprlib.Repr()
_repr.maxstring = _repr.maxother = 200

Place = tuple[FrameType, int]


def is_probe(file: str) -> bool:
    return file.startswith(HERE) or file.startswith("<daskscope")


@functools.lru_cache(maxsize=4096)
def is_user(file: str) -> bool:
    """Whether `file` is the user's own code. A checkout of Dask is not."""
    dask = (getattr(sys.modules.get(name), "__path__", [""])[0] for name in ("dask", "distributed"))
    return not (
        is_probe(file)
        or file.startswith(("<frozen", _STANDARD, *(path + os.sep for path in dask if path)))
        or _PACKAGES.search(file)
    )


def outwards(frame: FrameType | None) -> list[Place]:
    """The stack from `frame` to the thread's first frame."""
    places = traceback.walk_stack(frame) if frame else ()
    return [place for place in places if not is_probe(place[0].f_code.co_filename)]


def of_traceback(tb: TracebackType | None, callers: bool = True) -> list[Place]:
    """The stack from where an exception was raised, innermost first."""
    inner = [p for p in traceback.walk_tb(tb) if not is_probe(p[0].f_code.co_filename)]
    return inner[::-1] + (outwards(tb.tb_frame.f_back) if tb and callers else [])


def _library_value(name: str, value: object) -> str:
    kind = type(value)
    if value is None or kind is bool:
        return repr(value)
    if kind.__module__.startswith("distributed"):
        if kind.__name__ in _STATE_TYPES:
            return _repr.repr(value)
        if hasattr(value, "stimulus_id"):
            key = f"key={key_text(value.key)}, " if hasattr(value, "key") else ""
            return f"{kind.__name__}({key}stimulus_id={value.stimulus_id})"
    if name in _PLAIN_NAMES and (kind in (str, int, float) or name.startswith("key")):
        return _repr.repr(value)
    if kind in (dict, list, tuple, set) and isinstance(value, Sized):
        return f"<{kind.__name__} of {len(value)}>"
    return f"<{kind.__name__}>"


def _locals(frame: FrameType, hidden: set[int]) -> list[tuple[str, str]]:
    user = is_user(frame.f_code.co_filename)
    shown = []
    for name, value in list(frame.f_locals.items()):
        if name.startswith("__"):
            continue
        try:
            if id(value) in hidden:
                text = f"<{type(value).__name__}: a task's argument, not recorded>"
            else:
                text = _repr.repr(value) if user else _library_value(name, value)
        except Exception as error:
            text = f"<repr raised {type(error).__name__}>"
        shown.append((name, clip(text, 300)))
        if len(shown) == LOCAL_LIMIT:
            break
    return shown


def _arguments(frame: FrameType) -> set[int]:
    """The identities of what `frame`'s function was given."""
    code = frame.f_code
    named = code.co_argcount + code.co_kwonlyargcount
    starred = bool(code.co_flags & 4) + bool(code.co_flags & 8)
    values = [frame.f_locals.get(name) for name in code.co_varnames[: named + starred]]
    for rest in values[named:]:
        if isinstance(rest, (dict, tuple)):
            values.extend(rest.values() if isinstance(rest, dict) else rest)
    return {id(value) for value in values if value is not None}


def given_data(tb: TracebackType | None, on_entry: bool) -> set[int]:
    """The identities of the arguments in `tb` that can be a task's data.

    Those are all that the user's code got while Dask pickled or unpickled, and with `on_entry` all that a
    library called it with. The user's code can also wrap Dask's, so its first frame is not enough.
    """
    given: set[int] = set()
    pickling = was_user = False
    for frame, _ in traceback.walk_tb(tb):
        user = is_user(frame.f_code.co_filename)
        pickling = pickling or str(frame.f_globals.get("__name__")).startswith("distributed.protocol.")
        if user and (pickling or (on_entry and not was_user)):
            given |= _arguments(frame)
        was_user = user
    return given


def capture(
    places: list[Place], with_locals: bool = False, hidden: set[int] | None = None
) -> list[dict[str, Any]]:
    captured = []
    for frame, line in places[:FRAME_LIMIT]:
        if frame.f_code is asyncio.Handle._run.__code__:
            break  # the rest merely runs the event loop
        file, line = frame.f_code.co_filename, line or 1
        if file == ERASED:  # sent by a client that has no probe
            file = frame.f_globals.get("__file__", file)
        first = max(1, line - CONTEXT_LINES)
        source = linecache.getlines(file, frame.f_globals)[first - 1 : line + CONTEXT_LINES]
        captured.append(
            {
                "file": path_of(file),
                "line": line,
                "name": frame.f_code.co_name,
                "user": is_user(file),
                "firstLine": first,
                "source": [clip(text.rstrip(), 200) for text in source],
                "locals": _locals(frame, hidden or set()) if with_locals else [],
            }
        )
    return captured


@functools.lru_cache(maxsize=1024)
def path_of(file: str) -> str:
    return file if file.startswith("<") else os.path.abspath(file)


def error_of(error: BaseException) -> dict[str, str]:
    try:
        is_story = isinstance(error, AssertionError) and error.args and type(error.args[0]) is list
        message = "" if is_story else str(error)
    except Exception:
        message = ""
    # Dask appends stories and keyword arguments to its own errors, and both can hold results.
    message = re.split(r"\s*(?:Story:|, kwargs=|: stimulus_id=|\bstory=)", message, maxsplit=1)[0]
    kind = type(error).__name__
    return {"type": kind, "message": clip(message.removeprefix(f"{kind}: "), 1000)}
