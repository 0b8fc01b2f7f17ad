"""Hooks on work stealing. A confirmed steal moves a task without any transition."""

from __future__ import annotations

from typing import Any

from ..audit import identity
from ..control import stops
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text
from .scheduler import node_of

#: The responses that Dask has given a verdict on while it handles them, by stimulus.
_judged: set[tuple[int, str]] = set()


def _watch_requests(original: Any) -> Any:
    def move_task_request(self: Any, ts: Any, victim: Any, thief: Any) -> Any:
        stimulus = original(self, ts, victim, thief)
        _requested(self, ts, victim, thief, stimulus)
        return stimulus

    return move_task_request


@safely
def _requested(stealing: Any, ts: Any, victim: Any, thief: Any, stimulus: str) -> None:
    node = node_of(stealing.scheduler)
    if node is None or stimulus in ("in-flight", "comm-closed"):
        return
    ends = {"victim": node.serial(victim), "thief": node.serial(thief)}
    row = emit(node.id, "steal-request", key=key_text(ts.key), stimulus=stimulus, **ends)
    if "steal-request" in stops.armed:
        stops.offer(row)


def _logged(stealing: Any, msg: Any) -> None:
    node = node_of(stealing.scheduler)
    if node is None or not msg or not isinstance(msg[0], str) or msg[0] == "request":
        return
    verdict, stimulus = msg[0], msg[-1]
    key, state = msg[2:4] if verdict == "reschedule" else msg[1:3]
    _judged.add((node.id, stimulus))
    _outcome(node.id, key, stimulus, verdict, state)
    if verdict == "confirm":
        # Looking now, not at the next audit, is what lets the debugger stop on the faulty line.
        found = identity.Found()
        scheduler = stealing.scheduler
        identity.check_placement(scheduler, scheduler.tasks[key], found, node.serial)
        if found:
            node.publish(found, partial=True)


def _answered(stealing: Any, *, key: Any, state: Any, stimulus_id: str, **kwargs: Any) -> None:
    node = node_of(stealing.scheduler)
    if node is None:
        return
    if (node.id, stimulus_id) in _judged:
        _judged.remove((node.id, stimulus_id))
    else:
        verdict = "ignored" if key in stealing.scheduler.tasks else "released"
        _outcome(node.id, key, stimulus_id, verdict, state)


def _outcome(node: int, key: Any, stimulus: str, verdict: str, state: Any) -> None:
    fields = {"stimulus": stimulus, "verdict": verdict, "state": str(state or "")}
    emit(node, "steal-outcome", key=key_text(key), **fields)


def install() -> None:
    from distributed.stealing import WorkStealing

    patches.wrap(WorkStealing, "move_task_request", _watch_requests)
    patches.observe(WorkStealing, "log", after=_logged)
    patches.observe(WorkStealing, "move_task_confirm", after=_answered)
