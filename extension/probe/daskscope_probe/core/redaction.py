"""Describes local variables and exceptions without the arguments and results of tasks."""

from __future__ import annotations

import inspect
import os
import reprlib
from collections.abc import Sequence, Sized
from functools import partial
from itertools import islice
from types import FrameType
from typing import TYPE_CHECKING

from .frames import locals_of
from .origins import is_user, module_of
from .quotations import without_quoted_data
from .urls import with_bare_urls
from .values import clip, key_text

if TYPE_CHECKING:
    from ..schema import Raised

LOCAL_LIMIT = 40
#: A shorter value of an environment variable, such as "1" or "true", is too common to hide.
ENVIRONMENT_VALUE_LENGTH = 8
#: How many items of a container a log message keeps.
_LOGGED_ITEMS = 100

#: In a library's frame any variable may be a task's data, so only these show their value.
_SHOWN_NAMES = frozenset(
    """key keys k start finish actual_finish state stimulus_id op worker address addr w client
    expected safe closed reason status topic name run_id nbytes compute_duration""".split()  # noqa: SIM905
)
_SHOWN_TYPES = frozenset(
    "TaskState WorkerState ClientState Scheduler Worker Nanny BatchedSend Status TCP TLS".split()  # noqa: SIM905
)
#: The functions of `distributed.worker` that run a task or fetch its inputs, in old and new releases.
_DATA_FUNCTIONS = ("_run_task", "_run_actor", "apply_function", "execute", "actor_execute", "gather_dep")
#: The modules whose objects wrap a task's arguments, and print them.
_WRAPPER_MODULES = ("dask._task_spec", "distributed.protocol")


def _is_dask(frame: FrameType) -> bool:
    return module_of(frame).partition(".")[0] in ("dask", "distributed")


def _passes_data(frame: FrameType) -> bool:
    """Whether the code that `frame` calls may be given a task's arguments or its result."""
    module = module_of(frame)
    if module == "distributed.worker":
        return frame.f_code.co_name.startswith(_DATA_FUNCTIONS)
    return module.startswith(("dask.", "distributed.protocol."))


def _arguments(frame: FrameType) -> list[object]:
    code, variables = frame.f_code, locals_of(frame)
    named = code.co_argcount + code.co_kwonlyargcount
    starred = bool(code.co_flags & inspect.CO_VARARGS) + bool(code.co_flags & inspect.CO_VARKEYWORDS)
    values = [variables.get(name) for name in code.co_varnames[: named + starred]]
    for rest in values[named:]:
        if isinstance(rest, (dict, tuple)):
            values.extend(rest.values() if isinstance(rest, dict) else rest)
    return [value for value in values if value is not None]


def _task_data(calls: Sequence[FrameType]) -> set[int]:
    """The ids of the objects that may be a task's data, in frames that are listed outermost first.

    Inside a task, those are the arguments that Dask passed to other code, and those that any library
    passed to the user's code. While Dask pickles or unpickles, they are all the arguments of the user's code.
    """
    data: set[int] = set()
    in_task = pickling = False
    for caller, frame in zip(calls, calls[1:]):
        in_task = in_task or _passes_data(caller)
        pickling = pickling or module_of(caller).startswith("distributed.protocol.")
        if is_user(frame.f_code.co_filename):
            receives = pickling or not is_user(caller.f_code.co_filename)
        else:
            receives = _is_dask(caller) and not _is_dask(frame)
        if in_task and receives:
            data.update(map(id, _arguments(frame)))
    return data


class Redactor(reprlib.Repr):
    """Describes the locals of one stack. It finds what to leave out from the stack alone."""

    def __init__(self, calls: Sequence[FrameType]) -> None:
        super().__init__()
        self.maxstring = self.maxother = 200
        self._hidden = _task_data(calls)
        self._environment = {text for text in os.environ.values() if len(text) >= ENVIRONMENT_VALUE_LENGTH}

    def locals_of(self, frame: FrameType) -> list[tuple[str, str]]:
        user = is_user(frame.f_code.co_filename)
        variables = [item for item in list(locals_of(frame).items()) if not item[0].startswith("__")]
        return [(name, self._describe(name, value, user)) for name, value in variables[:LOCAL_LIMIT]]

    def _describe(self, name: str, value: object, user: bool) -> str:
        try:
            shown = user or id(value) in self._hidden
            return clip(with_bare_urls(self.repr(value) if shown else self._in_library(name, value)), 300)
        except Exception as error:
            return f"<repr raised {type(error).__name__}>"

    def repr1(self, x: object, level: int) -> str:
        """`reprlib` calls this for a value, and for each item of a container."""
        kind = type(x)
        if id(x) in self._hidden:
            return f"<{kind.__name__}: a task's argument, not recorded>"
        if kind is str and x in self._environment:
            return "<str: from the environment, not recorded>"
        if kind is type(os.environ) or kind.__module__.startswith(_WRAPPER_MODULES):
            return f"<{kind.__name__}>"
        if _is_stimulus(x):
            key = f"key={key_text(x.key)}, " if hasattr(x, "key") else ""
            return f"{kind.__name__}({key}stimulus_id={getattr(x, 'stimulus_id', '')})"
        return super().repr1(x, level)

    def repr_str(self, x: str, level: int) -> str:
        """A long string loses its middle, after which a URL's query could no longer be recognised."""
        return super().repr_str(with_bare_urls(x[:4000]), level)

    def _in_library(self, name: str, value: object) -> str:
        kind = type(value)
        is_named = name in _SHOWN_NAMES and (kind in (str, int, float) or name.startswith("key"))
        if value is None or kind is bool or _is_state(value) or is_named or _is_stimulus(value):
            return self.repr(value)
        if kind in (dict, list, tuple, set) and isinstance(value, Sized):
            return f"<{kind.__name__} of {len(value)}>"
        return f"<{kind.__name__}>"


def _is_state(value: object) -> bool:
    kind = type(value)
    return kind.__module__.startswith("distributed") and kind.__name__ in _SHOWN_TYPES


def _is_stimulus(value: object) -> bool:
    """An event or instruction of a worker's state machine. Its own repr can include a result."""
    return type(value).__module__.startswith("distributed") and hasattr(value, "stimulus_id")


def describe_error(error: BaseException) -> Raised:
    """Dask's own errors can quote arguments and results, which are cut."""
    is_story = isinstance(error, AssertionError) and error.args and type(error.args[0]) is list
    try:
        message = "" if is_story else str(error)
    except Exception as failure:
        message = f"<str raised {type(failure).__name__}>"
    return describe_message(type(error).__name__, message)


def describe_message(kind: str, message: str) -> Raised:
    message = without_quoted_data(message.removeprefix(f"{kind}: "))
    return {"type": kind, "message": clip(with_bare_urls(message[:4000]), 1000)}


class _Label(str):
    """Stands for an object in a log message, and reads the same through `%s` and `%r`."""

    def __repr__(self) -> str:
        return str(self)


def loggable(value: object, depth: int = 3) -> object:
    """An argument of a log message, with each object that could hold a task's data replaced by its name."""
    kind = type(value)
    if value is None or isinstance(value, (str, int, float)) or _is_state(value):
        return value
    if isinstance(value, BaseException):
        return _Label("{type}: {message}".format(**describe_error(value)))
    if isinstance(value, dict) and "op" in value:
        return _Label(f"<{value['op']} message>")
    if depth and isinstance(value, dict):
        return {key: loggable(item, depth - 1) for key, item in islice(value.items(), _LOGGED_ITEMS)}
    if depth and isinstance(value, (list, tuple, set)):
        items = [loggable(item, depth - 1) for item in islice(value, _LOGGED_ITEMS)]
        return tuple(items) if isinstance(value, tuple) else items
    function = value.func if isinstance(value, partial) else value
    return _Label(f"<{function.__qualname__ if inspect.isroutine(function) else kind.__name__}>")
