"""Runs the identity walk and Dask's own `validate_state`, periodically and on request."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic, thread_time
from typing import Any

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from ..core.nodes import Node
from ..core.recorder import guarded
from ..core.stacks import Stack
from . import legacy_totals
from .assertions import line_of, root_of, subjects_of
from .faults import Faults
from .identity import Found, Walk
from .own_data import without_own_data

#: An audit waits this many times its own cost before the next, so audits take about 0.5% of a core.
REST_FACTOR = 200
#: A node that makes more than BUSY_TRANSITIONS between two pulses is not stuck, and is audited less often.
BUSY_REST_FACTOR = 2000
BUSY_TRANSITIONS = 50
#: Nor is one that has made transitions for this long, with no gap longer than GAP_SECONDS.
STEADY_SECONDS, GAP_SECONDS = 5.0, 1.2
#: What an audit does besides looking at tasks costs about as much as this many tasks.
FIXED_TASKS = 200
MIN_REST_SECONDS = 1.0
#: However large the cluster, it is audited at least this often.
MAX_REST_SECONDS = 120.0
#: The longest that a walk keeps the event loop.
SLICE_SECONDS = 0.005
#: `validate_state` cannot be sliced, and takes about 30 ms at this size. Past it, it runs only on request.
VALIDATE_TASK_LIMIT = 5000
#: Some invariants lapse while a handler awaits, so a failure counts only if it outlasts this.
CONFIRM_SECONDS = 0.25

#: Called when a requested audit ends, with the probe's own error if one ended it.
Done = Callable[["Exception | None"], object]
#: An audit in progress. It yields the seconds to wait before its next step, or None for no wait.
Steps = Iterator["float | None"]


class Audits(Part):
    """What the audited nodes of a process share."""

    def __init__(self, context: Context, faults: Faults) -> None:
        super().__init__(context)
        self.faults = faults
        self._thread = threading.local()
        context.commands.add("audit", self.audit_all)

    def install(self) -> None:
        from distributed import Scheduler, Worker

        for cls in (Scheduler, Worker):
            self.patches.wrap(cls, "validate_state", self._watch_validation)

    @property
    def validating(self) -> bool:
        """Whether this thread is in a `validate_state` that an audit called, and not Dask or the user."""
        return bool(getattr(self._thread, "validating", False))

    def validate(self, machine: Any) -> Exception | None:
        """Returns what `validate_state` raised. The probe's own errors are raised, not returned."""
        validated = without_own_data(machine)
        with legacy_totals.recounted(machine):
            self._thread.validating = True
            try:
                validated.validate_state()
            except Exception as error:
                return error
            finally:
                self._thread.validating = False
        return None

    def _watch_validation(self, original: Any) -> Any:
        def validate_state(server: Any, /, *args: Any, **kwargs: Any) -> Any:
            try:
                return original(server, *args, **kwargs)
            except Exception as error:
                node = self.nodes.of(server)
                if isinstance(node, AuditedNode) and node.steady and not self.validating:
                    node.report_invalid(error)
                raise

        return validate_state

    def audit_all(self) -> Deferred:
        """Answers once every node has ended its audit. Each that completed one has emitted `audited`."""

        def run(reply: Reply) -> None:
            pending = {node for node in self.nodes.alive() if isinstance(node, AuditedNode)}
            errors: list[Exception] = []

            def finished(node: AuditedNode, error: Exception | None) -> None:
                errors.extend([error] if error else [])
                pending.discard(node)
                if not pending:
                    reply(error=errors[0] if errors else None)

            if not pending:
                reply()
            for node in list(pending):
                if not node.call_soon(partial(node.audit, done=partial(finished, node))):
                    finished(node, None)

        return run


class AuditedNode(Node):
    """A node with a state machine: a scheduler or a worker."""

    def __init__(self, audits: Audits, server: Any) -> None:
        super().__init__(audits.nodes, server)
        self.faults = audits.faults
        self.stops = audits.faults.stops
        self.auditing = False
        self._audits = audits
        #: When the last audit ended, the seconds of CPU that it took, and how many tasks it began with.
        self._audited_at, self._cost, self._audited_tasks = monotonic(), 0.0, 0
        #: How many transitions the last pulse found, and when their latest unbroken series began and ended.
        self._transitions, self._moving_since, self._moved_at = 0, 0.0, 0.0
        self._published = Found()
        #: The line at which `validate_state` fails, for as long as it does.
        self._invalid_at: tuple[str, int] | None = None

    def machine(self, server: Any) -> Any:
        """The object that has `tasks` and `validate_state`."""
        raise NotImplementedError

    def walk(self, server: Any, found: Found) -> Walk:
        raise NotImplementedError

    @property
    def steady(self) -> bool:
        """Dask keeps no invariant while a node starts or closes."""
        return self.status in ("running", "paused", "closing_gracefully")

    def pulse(self, server: Any) -> None:
        machine, now = self.machine(server), monotonic()
        rest = self._cost * REST_FACTOR
        if self._is_busy(machine, now):
            # The last audit's cost says little once a large graph has come.
            growth = (len(machine.tasks) + FIXED_TASKS) / (self._audited_tasks + FIXED_TASKS)
            rest = self._cost * max(1, growth) * BUSY_REST_FACTOR
        rest = min(max(MIN_REST_SECONDS, rest), MAX_REST_SECONDS)
        if self.steady and not self.auditing and now >= self._audited_at + rest:
            self.audit(server)

    def _is_busy(self, machine: Any, now: float) -> bool:
        before, self._transitions = self._transitions, getattr(machine, "transition_counter", 0)
        if now - self._moved_at > GAP_SECONDS:
            self._moving_since = now
        if self._transitions != before:
            self._moved_at = now
        return self._transitions - before > BUSY_TRANSITIONS or now - self._moving_since >= STEADY_SECONDS

    def audit(self, server: Any, done: Done | None = None) -> None:
        """Begin an audit. With `done`, it was requested, and validates however many tasks there are."""
        self.auditing, self._audited_tasks = True, len(self.machine(server).tasks)
        self._advance(self._steps(server, requested=done is not None), 0.0, done)

    @guarded
    def _advance(self, steps: Steps, cost: float, done: Done | None) -> None:
        """Run one slice of an audit, and schedule the next."""
        started, cpu = monotonic(), thread_time()
        delay = failure = None
        try:
            for wait in steps if self.steady else ():
                if wait or monotonic() - started > SLICE_SECONDS:
                    delay = wait or SLICE_SECONDS
                    break
        except Exception as error:
            failure = error
            self.recorder.report_failure("validation", error)
        cost += thread_time() - cpu
        if delay is not None:
            self.loop.call_later(delay, self._advance, steps, cost, done)
            return
        self.auditing, self._audited_at, self._cost = False, monotonic(), cost
        if done:
            done(failure)

    def _steps(self, server: Any, requested: bool) -> Steps:
        yield from self._check_identities(server)
        machine = self.machine(server)
        if requested or len(machine.tasks) <= VALIDATE_TASK_LIMIT:
            yield SLICE_SECONDS
            yield from self._check_invariants(machine)
        if requested:
            self.recorder.emit(self.id, "audited", tasks=len(machine.tasks))

    def _check_identities(self, server: Any) -> Steps:
        found, before = Found(), self._published
        yield from self.walk(server, found)
        if found - self._published:
            # The state changes between the slices of a walk, so a sighting counts only if it is repeated.
            yield CONFIRM_SECONDS
            again = Found()
            yield from self.walk(server, again)
            found = again.also_in(found | self._published)
        # What a hook has reported meanwhile may be in a part that the walk had passed.
        found |= self._published - before
        if found != self._published:
            self.publish(found, partial=False)

    def _check_invariants(self, machine: Any) -> Steps:
        error = self._audits.validate(machine)
        if error and line_of(error) != self._invalid_at:
            first = line_of(error)
            yield CONFIRM_SECONDS
            error = self._audits.validate(machine)
            if error and line_of(error) == first:
                self.report_invalid(error)
        elif not error and self._invalid_at:
            self._invalid_at = None
            self.recorder.emit(self.id, "valid")

    def publish(self, found: Found, partial: bool) -> None:
        """Report the objects that are out of place.

        A partial report comes from a hook at the faulty line. It adds to the last report, and has a stack.
        """
        self._published = Found(found | self._published) if partial else found
        frames = Stack(sys._getframe() if partial else None).capture(with_locals=self._audits.settings.locals)
        row = self.recorder.emit(self.id, "identity", frames=frames, **self._published.as_event())
        if found:
            self.stops.offer("identity", row)

    @guarded
    def report_invalid(self, error: BaseException) -> None:
        error = root_of(error)
        if line_of(error) != self._invalid_at:
            self._invalid_at = line_of(error)
            self.faults.report(self, "invalid-state", error, **subjects_of(error))
