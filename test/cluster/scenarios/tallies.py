"""Ordinary events that leave a running total of the 2022 releases wrong, and nothing else."""

import asyncio
import time

import dask
from common import LINGER, at_gate, gate, in_process, main, state_on, until
from distributed import Event, secede


async def release_a_waiting_task(client, holder, fetcher):
    source = client.submit(abs, -1, key="source", workers=[holder.address])
    await source
    fetcher.total_out_connections = fetcher.comm_threshold_bytes = 0  # it is too busy to fetch
    sink = client.submit(abs, source, key="sink", workers=[fetcher.address])
    await until(lambda: state_on(fetcher, "sink") == "waiting")
    await sink.cancel()
    await until(lambda: not fetcher.tasks)
    return source


async def released_while_waiting():
    async with in_process({}, {}) as (_, client, a, b):
        await release_a_waiting_task(client, a, b)
        await asyncio.sleep(LINGER / 2)
        return b.waiting_for_data_count


async def fault_behind_a_wrong_count():
    async with in_process({}, {}) as (_, client, a, b):
        await release_a_waiting_task(client, a, b)
        held = client.submit(abs, -2, key="held", workers=[b.address])
        await held
        del b.data["held"]
        await asyncio.sleep(LINGER)


def leave_the_pool():
    time.sleep(0.1)
    secede()
    gate().wait()


async def seceded():
    async with in_process({}) as (scheduler, client, worker):
        ws = scheduler.workers[worker.address]
        parent = client.submit(leave_the_pool, key="parent")
        await until(lambda: ws.long_running)
        other = client.submit(lambda: Event("never").wait(LINGER * 2), key="other")
        await until(lambda: len(ws.processing) == 2 and all(ws.processing.values()))
        gate().set()
        await parent
        await asyncio.sleep(LINGER / 2)
        return other.status, abs(ws.occupancy - sum(ws.processing.values())) > 0.01


async def rounded():
    with dask.config.set({"distributed.scheduler.default-task-durations": {"vast": 1e10, "small": 0.1}}):
        async with in_process({}) as (scheduler, client, worker):
            ws = scheduler.workers[worker.address]
            futures = [client.submit(at_gate, key=key) for key in ("hog", "small", "vast")]
            await until(lambda: len(ws.processing) == 3)
            await futures.pop().cancel()
            await asyncio.sleep(LINGER / 2)
            return 1e-8 < abs(ws.occupancy - sum(ws.processing.values())) < 1e-3


if __name__ == "__main__":
    main(globals())
