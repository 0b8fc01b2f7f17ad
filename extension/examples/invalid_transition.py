"""Stops the debugger: an invalid transition on a worker, and then one on the scheduler.

Both are injected. The worker is told that a finished task has seceded, and the scheduler that a
released task is in memory.
"""

import asyncio
from collections.abc import Callable

from distributed import Client, Scheduler, Worker
from distributed.worker_state_machine import SecedeEvent

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(0.01)


async def on_a_worker(scheduler: Scheduler, client: Client) -> str:
    async with Worker(scheduler.address, nthreads=1, name="first", **LOCAL) as worker:
        task = client.submit(abs, -1, key="k")  # submits
        await task
        event = SecedeEvent(key="k", compute_duration=0.1, stimulus_id="injected-secede")
        worker.loop.add_callback(worker.handle_stimulus, event)
        await until(lambda: worker.status.name == "closed")
        return str(worker.status.name)


async def on_the_scheduler(scheduler: Scheduler, client: Client) -> str:
    async with Worker(scheduler.address, nthreads=1, name="second", **LOCAL):
        x = client.submit(abs, -1, key="x")
        y = client.submit(abs, x, key="y")
        await y
        del x
        await until(lambda: scheduler.tasks["x"].state == "released")
        try:
            scheduler.transitions({"x": "memory"}, stimulus_id="injected-memory")
        except RuntimeError:
            return f"raised,{scheduler.status.name}"
        return "accepted"


async def main() -> str:
    async with (
        Scheduler(port=0, **LOCAL) as scheduler,
        Client(scheduler.address, asynchronous=True) as client,
    ):
        worker = await on_a_worker(scheduler, client)
        return f"worker={worker} scheduler={await on_the_scheduler(scheduler, client)}"


if __name__ == "__main__":
    print("OUTCOME:", asyncio.run(asyncio.wait_for(main(), 60)))
