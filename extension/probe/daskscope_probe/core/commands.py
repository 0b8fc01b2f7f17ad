"""Carries out the controller's commands, and answers them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from .recorder import Recorder
from .values import error_text

if TYPE_CHECKING:
    from ..schema import CommandName


class Reply(Protocol):
    def __call__(self, result: object = None, error: BaseException | None = None) -> None: ...


#: What a slow command returns: a function that begins the work, and calls its argument with the answer.
Deferred = Callable[[Reply], object]


class Commands:
    def __init__(self, recorder: Recorder, flush: Callable[[], None]) -> None:
        self._recorder = recorder
        self._flush = flush
        self.handlers: dict[str, Callable[..., Any]] = {}

    def add(self, name: CommandName, handler: Callable[..., Any]) -> None:
        """`handler` runs on the probe's main thread, and returns its result or a `Deferred`."""
        self.handlers[name] = handler

    def carry_out(self, message: dict[str, Any]) -> None:
        reply = partial(self._reply, message)
        try:
            if message["op"] not in self.handlers:
                raise LookupError(f"this process has no command named {message['op']}")
            result = self.handlers[message["op"]](**message.get("args", {}))
            if callable(result):
                result(reply)
            else:
                reply(result)
        except Exception as error:
            reply(error=error)

    def _reply(
        self, message: dict[str, Any], result: object = None, error: BaseException | None = None
    ) -> None:
        if message.get("id") is not None:
            text = None if error is None else error_text(error)
            self._recorder.tell("reply", id=message["id"], result=result, error=text)
            self._flush()
        elif error is not None:  # nobody waits for this answer
            self._recorder.report_failure(f"the command {message.get('op')}", error)
