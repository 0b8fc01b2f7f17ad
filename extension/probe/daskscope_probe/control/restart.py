"""Restarts a worker without losing results or counting a death against its tasks."""

from __future__ import annotations

import asyncio
import contextlib
import gc
from collections.abc import Callable
from inspect import signature
from time import time
from typing import Any

from ..core import nodes, runtime
from ..core.recorder import emit, key_texts

POLL_SECONDS = 0.1
#: Long enough for the worker's memory monitor to see what a collection freed.
RECOVER_SECONDS = 1.0
MOVE_SECONDS = 300.0
KEYS_PER_MOVE = 16

_tasks: set[asyncio.Task[None]] = set()
#: Restarts take turns, so that each worker's results have somewhere to go.
_turns: dict[int, asyncio.Lock] = {}
#: By nanny, the results that its restarts have thrown away.
_redone: dict[str, set[Any]] = {}


class Refused(Exception):
    pass


@runtime.command
def collect_garbage() -> None:
    gc.collect()


@runtime.command
def restart_worker(
    node: int, worker: int, grace: float, automatic: bool = False
) -> Callable[[Callable[..., None]], None]:
    """Runs on the scheduler. Answers with the outcome and its reason."""
    owner: Any = nodes.by_id(node)

    async def run(scheduler: Any, reply: Callable[..., None]) -> None:
        try:
            async with _turns.setdefault(node, asyncio.Lock()):
                ws = next((ws for ws in scheduler.workers.values() if owner.serial(ws) == worker), None)
                if ws is None:
                    raise Refused("it has left the cluster")
                outcome, reason = await _restart(owner, scheduler, ws, grace, automatic), ""
        except Refused as refusal:
            outcome, reason = "refused", str(refusal)
        except Exception as error:
            outcome, reason = "failed", f"{type(error).__name__}: {error}"
        emit(node, "restart", worker=worker, outcome=outcome, reason=reason, automatic=automatic)
        reply({"outcome": outcome, "reason": reason})

    def begin(scheduler: Any, reply: Callable[..., None]) -> None:
        task = asyncio.ensure_future(run(scheduler, reply))
        _tasks.add(task)
        task.add_done_callback(_tasks.discard)

    return lambda reply: owner.call_soon(lambda scheduler: begin(scheduler, reply))


async def _until(condition: Callable[[], object], seconds: float) -> bool:
    for _ in range(int(seconds / POLL_SECONDS)):
        if condition():
            return True
        await asyncio.sleep(POLL_SECONDS)
    return bool(condition())


def _only_here(ws: Any) -> list[Any]:
    return [ts for ts in ws.has_what if len(ts.who_has) == 1]


def _irreplaceable(ws: Any) -> list[str]:
    lost = [ts for ts in _only_here(ws) if ts.run_spec is None or ts.actor or ts.has_lost_dependencies]
    return sorted(key_texts(ts.key for ts in lost))


def _set_status(scheduler: Any, ws: Any, status: str, stimulus: str) -> None:
    scheduler.handle_worker_status_change(status=status, worker=ws.address, stimulus_id=stimulus)
    message = {"op": "worker-status-change", "status": status, "stimulus_id": stimulus}
    scheduler.stream_comms[ws.address].send(message)


async def _move_results(scheduler: Any, ws: Any) -> None:
    # A paused worker will do if no other is running: it still takes what it is told to gather.
    others = [
        other
        for other in scheduler.workers.values()
        if other is not ws and other.status.name in ("running", "paused")
    ]
    load = {other.address: other.nbytes for other in [o for o in others if o in scheduler.running] or others}
    plans: dict[str, dict[Any, list[str]]] = {}
    for ts in _only_here(ws) if load else ():
        if not ts.actor:
            target = min(load, key=load.__getitem__)
            load[target] += ts.get_nbytes()
            plans.setdefault(target, {})[ts.key] = [ws.address]

    async def send(target: str, plan: dict[Any, list[str]]) -> None:
        keys = list(plan)
        for start in range(0, len(keys), KEYS_PER_MOVE):  # so that the target can spill in between
            await scheduler.gather_on_worker(
                target, {key: plan[key] for key in keys[start : start + KEYS_PER_MOVE]}
            )

    with contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(asyncio.gather(*(send(*plan) for plan in plans.items())), MOVE_SECONDS)


def _refuse_losses(ws: Any, automatic: bool) -> None:
    if lost := _irreplaceable(ws):
        names = ", ".join(lost[:3]) + (f" and {len(lost) - 3} more" if len(lost) > 3 else "")
        raise Refused(
            f"it holds the only copy of {names}, which cannot be recomputed or moved to another worker"
        )
    redone = {ts.key for ts in _only_here(ws)}
    if automatic and redone and redone <= _redone.get(ws.nanny, set()):
        raise Refused(
            "it has only recomputed what its last restart lost. Add a worker that can take its results"
        )
    _redone[ws.nanny] = redone | _redone.get(ws.nanny, set())


async def _restart(node: Any, scheduler: Any, ws: Any, grace: float, automatic: bool) -> str:
    from distributed.core import rpc

    if not ws.nanny:
        raise Refused("it has no nanny that could start it again")
    if automatic and await _until(lambda: ws.status.name != "paused", RECOVER_SECONDS):
        return "recovered"
    stimulus, before = f"daskscope-restart-{time()}", ws.status.name
    emit(node.id, "restart", worker=node.serial(ws), outcome="begun", reason="", automatic=automatic)
    _set_status(scheduler, ws, "closing_gracefully", stimulus)  # it starts no more tasks
    try:
        seen = ws.last_seen  # only a later heartbeat tells what is still running
        await _until(lambda: ws.last_seen > seen and not ws.executing, grace)
        await _move_results(scheduler, ws)
        _refuse_losses(ws, automatic)
    except BaseException:
        with contextlib.suppress(KeyError):
            _set_status(scheduler, ws, before, stimulus)
        raise
    # An expected removal is what keeps the tasks' KilledWorker counts as they are.
    expected = "expected" if "expected" in signature(scheduler.remove_worker).parameters else "safe"
    await scheduler.remove_worker(ws.address, stimulus_id=stimulus, close=False, **{expected: True})
    async with rpc(ws.nanny, connection_args=scheduler.connection_args) as nanny:
        answer = await nanny.restart(timeout=60)
    if answer != "OK":
        raise RuntimeError(f"the nanny answered {answer if isinstance(answer, str) else 'with an error'}")
    return "restarted"
