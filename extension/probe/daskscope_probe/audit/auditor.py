"""Runs the identity walk and Dask's own `validate_state`, periodically and on request."""

from __future__ import annotations

import linecache
import re
import sys
from collections.abc import Callable, Iterator
from time import monotonic, thread_time
from typing import Any

from ..control import stops
from ..core import frames, nodes, runtime
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text
from ..hooks import logs
from . import faults, identity
from . import legacy_totals as tallies

#: An audit waits this many times its own cost before the next, so audits take about 0.5% of a core.
REST_FACTOR = 200
#: While its tasks move briskly a node needs the time more, and is not stuck.
BUSY_REST_FACTOR = 2000
BUSY_TRANSITIONS = 50
MIN_REST_SECONDS = 1.0
#: However large the cluster, a fault is looked for this often.
MAX_REST_SECONDS = 120.0
SLICE_SECONDS = 0.005
#: `validate_state` cannot be sliced, and takes about 30 ms at this size. Past it, it runs on request.
VALIDATE_TASK_LIMIT = 5000
#: Some invariants lapse while a handler awaits, so a failure counts only if it outlasts this.
CONFIRM_SECONDS = 0.25

Done = Callable[[], object]


class Audited(nodes.Node):
    """A node with a state machine."""

    def __init__(self, server: Any) -> None:
        super().__init__(server)
        #: When the last audit ended, and the seconds of CPU that it took.
        self.audited, self.cost = monotonic(), 0.0
        self.transitions = 0
        self.auditing = False
        self.validating = False
        self.published = identity.Found()
        #: Where `validate_state` last failed, while it still does.
        self.invalid_at: object = None

    def machine(self, server: Any) -> Any:
        """The object that has `tasks` and `validate_state`."""
        raise NotImplementedError

    def walk(self, server: Any, found: identity.Found) -> identity.Walk:
        raise NotImplementedError

    @property
    def steady(self) -> bool:
        """Dask keeps no invariant while a node starts or closes."""
        return self.status in ("running", "paused", "closing_gracefully")

    def pulse(self, server: Any) -> None:
        before, self.transitions = self.transitions, getattr(self.machine(server), "transition_counter", 0)
        factor = BUSY_REST_FACTOR if self.transitions - before > BUSY_TRANSITIONS else REST_FACTOR
        rest = min(max(MIN_REST_SECONDS, self.cost * factor), MAX_REST_SECONDS)
        if self.steady and not self.auditing and monotonic() >= self.audited + rest:
            self.audit(server)

    def audit(self, server: Any, done: Done | None = None) -> None:
        """Begin an audit. With `done`, somebody asked for it, and it leaves nothing out."""
        self.auditing = True
        self._advance(self._steps(server, requested=done is not None), 0.0, done)

    def _advance(self, steps: Iterator[float | None], cost: float, done: Done | None) -> None:
        started, cpu, pause = monotonic(), thread_time(), None
        try:
            for wait in steps if self.steady else ():
                if wait or monotonic() - started > SLICE_SECONDS:
                    pause = wait or SLICE_SECONDS
                    break
        finally:
            cost += thread_time() - cpu
            if pause is None:
                self.auditing, self.audited, self.cost = False, monotonic(), cost
                if done:
                    done()
            else:
                self.loop.call_later(pause, safely(self._advance), steps, cost, done)

    def _steps(self, server: Any, requested: bool) -> Iterator[float | None]:
        found = identity.Found()
        yield from self.walk(server, found)
        if found - self.published:
            # The state moved while it was walked, so only what a second walk sees is real.
            yield CONFIRM_SECONDS
            again = identity.Found()
            yield from self.walk(server, again)
            found = identity.Found(again & found)
        if found != self.published:
            self.publish(found, partial=False)

        machine = self.machine(server)
        validated = requested or len(machine.tasks) <= VALIDATE_TASK_LIMIT
        if validated:
            yield SLICE_SECONDS
            error = self._validate(machine)
            if error and _origin(error) != self.invalid_at:
                first = _origin(error)
                yield CONFIRM_SECONDS
                error = self._validate(machine)
                if error and _origin(error) == first:
                    self.report_invalid(error)
            elif not error and self.invalid_at:
                self.invalid_at = None
                emit(self.id, "valid")
        if requested:
            emit(self.id, "audited", tasks=len(machine.tasks))

    def _validate(self, machine: Any) -> Exception | None:
        self.validating = True
        try:
            with logs.muted(), tallies.recounted(machine):
                machine.validate_state()
        except Exception as error:
            return error
        finally:
            self.validating = False
        return None

    def publish(self, found: identity.Found, partial: bool) -> None:
        """Report the objects that are out of place. A partial report adds to the last one."""
        self.published = identity.Found(found | self.published) if partial else found
        stack = frames.outwards(sys._getframe()) if partial else []
        captured = frames.capture(stack, runtime.settings.get("locals", True))
        row = emit(self.id, "identity", frames=captured, **self.published.as_event())
        if found and "identity" in stops.armed:
            stops.offer(row)

    def report_invalid(self, error: BaseException) -> None:
        error = _root(error)
        if _origin(error) != self.invalid_at:
            self.invalid_at = _origin(error)
            faults.report(self, "invalid-state", error, **_subjects(error))


def _root(error: BaseException) -> BaseException:
    """A worker wraps the failed assertion in InvalidTaskState."""
    return error.__cause__ if isinstance(error.__cause__, AssertionError) else error


def _origin(error: BaseException) -> object:
    frame, line = frames.of_traceback(_root(error).__traceback__, callers=False)[0]
    return frame.f_code.co_filename, line


def _subjects(error: BaseException) -> dict[str, Any]:
    """The task and the worker that a failed assertion is about."""
    subjects: dict[str, str] = {}
    for frame, line in frames.of_traceback(error.__traceback__, callers=False):
        code = frame.f_code
        statement = linecache.getline(code.co_filename, line)
        # Other locals may be left over from an earlier loop.
        names = [*re.findall(r"\w+", statement), *code.co_varnames[: code.co_argcount]]
        for name in [*names, *([] if subjects else ["ws"])]:
            value = frame.f_locals.get(name)
            if type(value).__name__ == "TaskState":
                subjects.setdefault("key", key_text(value.key))  # type: ignore[union-attr]
            elif type(value).__name__ == "WorkerState" and name in statement:
                subjects.setdefault("address", str(value.address))  # type: ignore[union-attr]
    return subjects


@runtime.command
def audit() -> Callable[[Callable[[], None]], None]:
    def run(reply: Callable[[], None]) -> None:
        pending = {node for node in nodes.alive() if isinstance(node, Audited)}

        def finished(node: Audited) -> None:
            pending.discard(node)
            if not pending:
                reply()

        def begin(node: Audited) -> None:
            if not node.call_soon(lambda server: node.audit(server, lambda: finished(node))):
                finished(node)

        if not pending:
            reply()
        for node in list(pending):
            begin(node)

    return run


def _watch_callers(original: Any) -> Any:
    def validate_state(self: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return original(self, *args, **kwargs)
        except Exception as error:
            node = nodes.of(self)
            if isinstance(node, Audited) and node.steady and not node.validating:
                safely(node.report_invalid)(error)
            raise

    return validate_state


def install() -> None:
    from distributed import Scheduler, Worker

    for cls in (Scheduler, Worker):
        patches.wrap(cls, "validate_state", _watch_callers)
