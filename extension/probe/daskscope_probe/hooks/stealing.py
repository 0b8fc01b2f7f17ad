"""Hooks on work stealing. A confirmed steal moves a task without any transition."""

from __future__ import annotations

from typing import Any

from ..audit import identity
from ..audit.auditor import Audits
from ..core.recorder import guarded
from ..core.values import key_text
from .hook import Hook
from .scheduler_node import SchedulerNode


class StealingHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: The node and stimulus of each response that is being handled, once Dask has logged its verdict.
        self._judged: set[tuple[int, str]] = set()

    def install(self) -> None:
        from distributed.stealing import WorkStealing

        self.patches.wrap(WorkStealing, "move_task_request", self._watch_requests)
        self.patches.observe(WorkStealing, "log", after=self._logged)
        self.patches.observe(WorkStealing, "move_task_confirm", after=self._answered)

    def _node(self, stealing: Any) -> SchedulerNode | None:
        return self.nodes.of_kind(SchedulerNode, stealing.scheduler)

    def _watch_requests(self, original: Any) -> Any:
        def move_task_request(stealing: Any, /, ts: Any, victim: Any, thief: Any) -> Any:
            stimulus = original(stealing, ts, victim, thief)
            self._requested(stealing, ts, victim, thief, stimulus)
            return stimulus

        return move_task_request

    @guarded
    def _requested(self, stealing: Any, ts: Any, victim: Any, thief: Any, stimulus: str) -> None:
        node = self._node(stealing)
        if node is None or stimulus in ("in-flight", "comm-closed"):  # no request was sent
            return
        row = self.recorder.emit(
            node.id,
            "steal-request",
            key=key_text(ts.key),
            stimulus=stimulus,
            victim=node.serial(victim),
            thief=node.serial(thief),
        )
        self.stops.offer("steal-request", row)

    def _logged(self, stealing: Any, msg: Any) -> None:
        node = self._node(stealing)
        if node is None or not msg or not isinstance(msg[0], str) or msg[0] == "request":
            return
        verdict, stimulus = msg[0], msg[-1]
        key, state = msg[2:4] if verdict == "reschedule" else msg[1:3]
        self._judged.add((node.id, stimulus))
        self._record_outcome(node.id, key, stimulus, verdict, state)
        if verdict == "confirm":
            # Checked now, and not at the next audit, so that the debugger can stop on the faulty line.
            found = identity.Found()
            scheduler = stealing.scheduler
            identity.check_placement(scheduler, scheduler.tasks[key], found, node.serial)
            if found:
                node.publish(found, partial=True)

    def _answered(self, stealing: Any, *, key: Any, state: Any, stimulus_id: str, **kwargs: Any) -> None:
        node = self._node(stealing)
        if node is None:
            return
        if (node.id, stimulus_id) in self._judged:
            self._judged.remove((node.id, stimulus_id))
        else:
            verdict = "ignored" if key in stealing.scheduler.tasks else "released"
            self._record_outcome(node.id, key, stimulus_id, verdict, state)

    def _record_outcome(self, node: int, key: Any, stimulus: str, verdict: str, state: Any) -> None:
        self.recorder.emit(
            node,
            "steal-outcome",
            key=key_text(key),
            stimulus=stimulus,
            verdict=verdict,
            state=str(state or ""),
        )
