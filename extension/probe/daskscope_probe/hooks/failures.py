"""What a scheduler knows of tasks in trouble: why they failed, and what they and the tasks upstream read."""

from __future__ import annotations

import pickle
import re
import sys
from collections import Counter
from time import monotonic
from typing import TYPE_CHECKING, Any

from ..audit.auditor import Audits
from ..audit.tracing import INPUT_LIMIT, capped, causes_of, unwound_frames
from ..core.recorder import guarded
from ..core.redaction import describe_error, describe_message
from ..core.specs import SourceSearch, steps_of
from ..core.values import key_text, key_texts
from .hook import Hook
from .scheduler_node import SchedulerNode

if TYPE_CHECKING:
    from ..schema import Raised

#: Ten thousand tasks can fail in one way. Past this many of a prefix, their inputs are not looked for.
TRACES_PER_PREFIX = 20
#: How many values a search may look at. It runs on the event loop, and a thousand take about 3 ms.
FAILED_BUDGET, RUNNING_BUDGET = 10_000, 1000
#: A task that has run this long may be hung. At most one such task is traced each second.
LONG_SECONDS = 4.0
#: When a worker is lost, this many of its tasks are traced.
TRACES_PER_LOSS = 4

_REPR = re.compile(r"""(\w+)(?:\((['"])((?:(?!\2).)*)\2\)$)?""")


def _error_of(ts: Any) -> Raised:
    if ts.exception_text:
        # A worker's exception is not unpickled. Its repr is quoted only if that has nothing but a message.
        found = _REPR.match(ts.exception_text)
        return describe_message(found[1], found[3] or "") if found else describe_message("Exception", "")
    if isinstance(ts.exception, bytes):  # the scheduler has just pickled this itself
        return describe_error(pickle.loads(ts.exception))
    if ts.actor:
        return describe_message("RuntimeError", "Worker holding Actor was lost")
    return describe_message("Exception", "")


class FailureHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._traces: Counter[str] = Counter()
        #: The long tasks that have been traced and still run, by worker.
        self._long: dict[str, set[Any]] = {}
        self._next_long = 0.0

    def install(self) -> None:
        from distributed import scheduler

        self.patches.observe(scheduler.Scheduler, "heartbeat_worker", after=self._heard_from)
        self.patches.observe(scheduler.Scheduler, "remove_worker", before=self._removing)
        self.patches.wrap(scheduler.Scheduler, "report", self._watch_reports)
        if hasattr(scheduler, "error_message"):
            self.patches.wrap(scheduler, "error_message", self._watch_refusals)

    @guarded
    def erred(self, node: SchedulerNode, ts: Any) -> None:
        """`ts` has failed of itself, and not because one of its inputs did."""
        error = _error_of(ts)
        by_scheduler = not ts.exception_text and (isinstance(ts.exception, bytes) or bool(ts.actor))
        subject = f"{ts.prefix.name} {error['type']}"
        self._traces[subject] += 1
        if self._traces[subject] <= TRACES_PER_PREFIX:
            # A task that is refused before it runs fails for what its first step needs.
            never_ran = by_scheduler and error["type"] != "KilledWorker"
            self._trace(node, ts, FAILED_BUDGET, never_ran)
        self.recorder.emit(node.id, "erred", key=key_text(ts.key), error=error, byScheduler=by_scheduler)

    @guarded
    def _trace(self, node: SchedulerNode, first: Any, budget: int, never_ran: bool = False) -> None:
        search = SourceSearch(budget)
        pending, seen = [first], {first}
        for ts in pending:
            if search.budget <= 0 or len(search.found) > INPUT_LIMIT:
                search.complete = False
                break
            search.add(ts.run_spec)
            inputs = [each for each in ts.dependencies if each not in seen]
            search.budget -= len(inputs) // 10
            seen.update(inputs)
            pending += sorted(inputs[:budget], key=lambda each: key_text(each.key))
        steps = steps_of(first.run_spec, never_ran)
        self.recorder.emit(
            node.id,
            "trace",
            key=key_text(first.key),
            steps=steps,
            fused=bool(steps),
            functions=[],
            inputs=capped(search.groups),
            exact=False,
            more=not search.complete or len(search.found) > INPUT_LIMIT,
        )

    def _heard_from(self, server: Any, *args: Any, address: str = "", **kwargs: Any) -> None:
        ws = server.workers.get(address)
        long = [ts for ts, seconds in ws.executing.items() if seconds >= LONG_SECONDS] if ws else []
        traced = self._long.pop(address, set()).intersection(ts.key for ts in long)
        new = next((ts for ts in long if ts.key not in traced), None)
        node = self.nodes.of_kind(SchedulerNode, server) if new else None
        if node and new and monotonic() >= self._next_long:
            self._next_long = monotonic() + 1
            traced.add(new.key)
            self._trace(node, new, RUNNING_BUDGET)
        if traced:
            self._long[address] = traced

    def _removing(self, server: Any, *args: Any, **kwargs: Any) -> None:
        node = self.nodes.of_kind(SchedulerNode, server)
        address = server.coerce_address(kwargs["address"] if "address" in kwargs else args[0])
        self._long.pop(address, None)
        ws = server.workers.get(address)
        if node and node.alive and ws and not (kwargs.get("expected") or kwargs.get("safe")):
            # The last heartbeat may not have told of the task that killed it. It runs them by priority.
            tasks = sorted(ws.processing, key=lambda ts: (ts not in ws.executing, ts.priority or ()))
            for ts in tasks[:TRACES_PER_LOSS]:
                self._trace(node, ts, RUNNING_BUDGET)

    def _watch_refusals(self, original: Any) -> Any:
        def error_message(error: BaseException, *args: Any, **kwargs: Any) -> Any:
            self._refusing(error, sys._getframe(1))
            return original(error, *args, **kwargs)

        return error_message

    @guarded
    def _refusing(self, error: BaseException, caller: Any) -> None:
        if caller.f_code.co_name != "update_graph":
            return
        if node := self.nodes.of_kind(SchedulerNode, caller.f_locals["self"]):
            self.recorder.emit(
                node.id,
                "refused",
                keys=key_texts(caller.f_locals["keys"]),
                error=describe_error(error),
                frames=unwound_frames(error),
                causes=causes_of(error),
            )

    def _watch_reports(self, original: Any) -> Any:
        def report(server: Any, /, msg: Any, *args: Any, **kwargs: Any) -> Any:
            # A cancellation on purpose goes to every client, and an answer about one task has a `ts`.
            if not args and "ts" not in kwargs and kwargs.get("client") is not None:
                self._reporting(server, msg)
            return original(server, msg, *args, **kwargs)

        return report

    @guarded
    def _reporting(self, server: Any, msg: Any) -> None:
        if msg.get("op") not in ("cancelled-keys", "cancelled-key"):
            return
        node = self.nodes.of_kind(SchedulerNode, server)
        if node and msg.get("reason", "lost dependencies") == "lost dependencies":
            keys = key_texts(msg["keys"] if "keys" in msg else [msg["key"]])
            self.recorder.emit(node.id, "refused", keys=keys, frames=[], causes=[])
