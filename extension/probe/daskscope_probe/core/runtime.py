"""The probe's main thread: it flushes the link, runs periodic work and carries out commands."""

from __future__ import annotations

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, Protocol, TypeVar

from . import recorder as events
from .patches import safely

#: The most that a killed process can lose, against waking the process more often.
FLUSH_SECONDS = 0.05
EXIT_SECONDS = 3.0
#: How long a debugged process waits to learn its breakpoints before it runs on without them.
CONFIGURE_SECONDS = 20.0

F = TypeVar("F", bound=Callable[..., Any])


class Transport(Protocol):
    def flush(self) -> None: ...
    def wait(self, seconds: float) -> None: ...
    def exchange(self) -> None: ...
    def close(self, seconds: float) -> None: ...
    def abandon(self) -> None: ...


settings: dict[str, Any] = {}
configured = threading.Event()
#: Called when the collector can no longer be reached, so that nothing stays stopped.
on_lost: list[Callable[[], object]] = []
#: Called in a forked child, which inherits none of its parent's nodes.
on_fork: list[Callable[[], object]] = []
#: Further threads, by name. Each is given a function that says whether to go on.
threads: dict[str, Callable[[Callable[[], bool]], object]] = {}
make_transport: Callable[[], Transport] | None = None

_commands: dict[str, Callable[..., Any]] = {}
_periodic: list[tuple[float, Callable[[], object]]] = []
_transport: Transport | None = None
_starting = threading.RLock()
_exited = False
_errands: deque[Callable[[], object]] | None = None


def command(function: F) -> F:
    """Let the controller call `function`, by its name, on the probe's thread."""
    _commands[function.__name__] = function
    return function


def every(seconds: float) -> Callable[[F], F]:
    def register(function: F) -> F:
        _periodic.append((seconds, safely(function)))
        return function

    return register


def carry_out(message: dict[str, Any]) -> None:
    call = message.get("id")
    try:
        result = _commands[message["op"]](**message.get("args", {}))
    except Exception as error:
        reply(call, error=f"{type(error).__name__}: {error}")
        return
    if callable(result):  # slow work answers for itself, later
        result(lambda value=None, error=None: reply(call, value, error))
    else:
        reply(call, result)


def reply(call: int | None, result: object = None, error: str | None = None) -> None:
    if call is not None:
        events.tell("reply", id=call, result=result, error=error)
        flush()


def lost() -> None:
    configured.set()
    for callback in on_lost:
        safely(callback)()


def spawn(name: str, work: Callable[..., object], *args: object) -> None:
    """Start a thread that a debugger neither traces nor lists."""
    if _exited:
        return
    thread = threading.Thread(target=safely(work), args=args, name=f"daskscope-{name}", daemon=True)
    thread.pydev_do_not_trace = thread.is_pydev_daemon_thread = True  # type: ignore[attr-defined]
    thread.start()


def start() -> None:
    """Connect, unless that is done. A process that makes no node never does."""
    global _transport
    if _exited:
        return
    with _starting:
        if _transport is not None or make_transport is None:
            return
        transport = _transport = make_transport()
        spawn("probe", lambda: _serve(transport))
        for name, work in threads.items():
            spawn(name, work, lambda: _transport is transport)
    if settings.get("debug"):
        _await_configuration()


def _await_configuration() -> None:
    global _errands
    deadline = monotonic() + CONFIGURE_SECONDS
    errands = _errands = deque()
    while not configured.wait(0.01) and monotonic() < deadline:
        while errands:
            safely(errands.popleft())()
    _errands = None
    while errands:
        safely(errands.popleft())()


def import_apart(name: str, work: Callable[[], object]) -> None:
    """Run work that imports modules. A thread that is starting up holds import locks, so it must."""
    errands = _errands
    if errands is None:
        spawn(name, work)
    else:
        errands.append(work)


def _serve(transport: Transport) -> None:
    due: dict[int, float] = {}
    while _transport is transport:
        transport.wait(FLUSH_SECONDS)
        now = monotonic()
        transport.exchange()
        for index, (seconds, work) in enumerate(_periodic):
            if now >= due.get(index, 0):
                due[index] = now + seconds
                work()


def flush() -> None:
    if _transport is not None:
        _transport.flush()


def stop() -> None:
    global _transport
    transport, _transport = _transport, None
    if transport is not None:
        events.tell("bye")
        transport.close(EXIT_SECONDS)


@atexit.register
def exiting() -> None:
    """Stop for good. Destructors can still reach a hook, and starting a thread then never returns."""
    global _exited
    _exited = True
    stop()
    lost()  # nobody is left to continue from a breakpoint


def _forked() -> None:
    global _transport, _starting, configured
    if _transport is not None:
        _transport.abandon()
    _transport, _starting, configured = None, threading.RLock(), threading.Event()
    events.rows.clear()
    for callback in on_fork:
        callback()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked)
