"""Restarts a worker without losing results or counting a death against its tasks."""

from __future__ import annotations

import asyncio
import contextlib
import gc
from collections.abc import Callable
from time import time
from typing import TYPE_CHECKING, Any, Literal

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from ..core.values import error_text, key_texts

if TYPE_CHECKING:
    from ..schema import RestartWorkerResult

POLL_SECONDS = 0.1
#: Long enough for the worker's memory monitor to see what a garbage collection freed.
RECOVER_SECONDS = 1.0
MOVE_SECONDS = 300.0
KEYS_PER_MOVE = 16


class Refused(Exception):
    """The restart would do harm, or cannot be done. The message says why."""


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
    # If no other worker is running, one that Dask has paused will do: it still gathers when told to.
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

    # What has not moved in time is recomputed, or else the caller refuses the restart.
    with contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(asyncio.gather(*(send(*plan) for plan in plans.items())), MOVE_SECONDS)


async def _replace(scheduler: Any, ws: Any, stimulus: str) -> None:
    """The worker stays registered until it closes: a heartbeat that finds it removed closes its nanny."""
    from distributed.core import rpc

    # A worker that leaves adds to the KilledWorker count of each task that it still has.
    scheduler.transitions({ts.key: "released" for ts in ws.processing}, stimulus)
    async with rpc(ws.nanny, connection_args=scheduler.connection_args) as nanny:
        answer = await nanny.restart(timeout=60)
    if answer != "OK":
        raise RuntimeError(f"the nanny answered {answer if isinstance(answer, str) else 'with an error'}")


class Restarts(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        #: asyncio keeps only weak references to tasks.
        self._tasks: set[asyncio.Task[None]] = set()
        #: By scheduler. Its restarts take turns, so that each worker's results have somewhere to go.
        self._turns: dict[int, asyncio.Lock] = {}
        #: By nanny, the keys of the results that its restarts have thrown away.
        self._discarded: dict[str, set[Any]] = {}
        context.commands.add("collect_garbage", self.collect_garbage)
        context.commands.add("restart_worker", self.restart_worker)

    def collect_garbage(self) -> None:
        gc.collect()

    def restart_worker(self, node: int, worker: int, grace: float, automatic: bool = False) -> Deferred:
        """Runs on the scheduler `node`. Answers with the outcome and its reason."""
        owner = self.nodes.by_id(node)

        async def run(scheduler: Any, reply: Reply) -> None:
            result = await self._attempt(owner, scheduler, worker, grace, automatic)
            self.recorder.emit(node, "restart", worker=worker, automatic=automatic, **result)
            reply(result)

        def start_task(scheduler: Any, reply: Reply) -> None:
            task = asyncio.ensure_future(run(scheduler, reply))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

        def begin(reply: Reply) -> None:
            if not owner.call_soon(lambda scheduler: start_task(scheduler, reply)):
                raise RuntimeError("the scheduler has closed")

        return begin

    async def _attempt(
        self, node: Any, scheduler: Any, worker: int, grace: float, automatic: bool
    ) -> RestartWorkerResult:
        try:
            async with self._turns.setdefault(node.id, asyncio.Lock()):
                ws = next((ws for ws in scheduler.workers.values() if node.serial(ws) == worker), None)
                if ws is None:
                    raise Refused("it has left the cluster")
                return {"outcome": await self._restart(node, scheduler, ws, grace, automatic), "reason": ""}
        except Refused as refusal:
            return {"outcome": "refused", "reason": str(refusal)}
        except Exception as error:
            return {"outcome": "failed", "reason": error_text(error)}

    def _refuse_losses(self, ws: Any, automatic: bool) -> None:
        if lost := _irreplaceable(ws):
            names = ", ".join(lost[:3]) + (f" and {len(lost) - 3} more" if len(lost) > 3 else "")
            raise Refused(
                f"it holds the only copy of {names}, which cannot be recomputed or moved to another worker"
            )
        discarded = {ts.key for ts in _only_here(ws)}
        if automatic and discarded and discarded <= self._discarded.get(ws.nanny, set()):
            raise Refused(
                "it has only recomputed what its last restart lost. Add a worker that can take its results"
            )
        self._discarded[ws.nanny] = discarded | self._discarded.get(ws.nanny, set())

    async def _restart(
        self, node: Any, scheduler: Any, ws: Any, grace: float, automatic: bool
    ) -> Literal["restarted", "recovered"]:
        if not ws.nanny:
            raise Refused("it has no nanny that could start it again")
        if automatic and await _until(lambda: ws.status.name != "paused", RECOVER_SECONDS):
            return "recovered"
        stimulus, before = f"daskscope-restart-{time()}", ws.status.name
        self.recorder.emit(
            node.id, "restart", worker=node.serial(ws), outcome="begun", reason="", automatic=automatic
        )
        _set_status(scheduler, ws, "closing_gracefully", stimulus)  # it starts no more tasks
        try:
            seen = ws.last_seen  # only a later heartbeat tells what is still running
            await _until(lambda: ws.last_seen > seen and not ws.executing, grace)
            await _move_results(scheduler, ws)
            self._refuse_losses(ws, automatic)
            await _replace(scheduler, ws, stimulus)
        except BaseException:
            if scheduler.workers.get(ws.address) is ws:
                _set_status(scheduler, ws, before, stimulus)
            raise
        return "restarted"
