"""A scheduler with very many tasks, which wait for one that can never run, for daskscope to attach to.

    crowded.py TASKS

It times its event loop until it gets a line of input, and then prints the longest turn.
"""

import asyncio
import gc
import json
import sys
import time

from distributed import Client, Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
BATCH = 10_000
PREFIX = "a-long-name-for-a-step-of-the-job-" * 3


async def longest_turn(until):
    """By the clock, and by the CPU time of the loop's thread, which other processes do not add to."""
    wall = cpu = 0
    while not until.done():
        began = time.perf_counter(), time.thread_time()
        await asyncio.sleep(0.001)
        wall, cpu = max(wall, time.perf_counter() - began[0]), max(cpu, time.thread_time() - began[1])
    return {"wall": wall, "cpu": cpu}


async def main(tasks):
    gc.disable()  # building is twice as fast
    async with Scheduler(port=0, worker_ttl=None, **LOCAL) as scheduler:  # noqa: SIM117
        async with Worker(scheduler.address, nthreads=1, memory_limit=0, **LOCAL):
            async with Client(scheduler.address, asynchronous=True) as client:
                futures = [client.submit(abs, 0, key="root", resources={"TPU": 1})]
                for first in range(0, tasks, BATCH):
                    numbers = range(first, first + BATCH)
                    keys = [f"{PREFIX}{n}" for n in numbers]
                    futures += client.map(max, numbers, [futures[0]] * BATCH, key=keys)
                    if first == tasks // BATCH // 2 * BATCH:
                        futures.append(client.submit(abs, 1, key="needy", resources={"GPU": 1}))
                    while len(scheduler.tasks) < len(futures):
                        await asyncio.sleep(0.01)
                gc.collect()
                gc.enable()
                print("ADDRESS", scheduler.address, flush=True)
                line = asyncio.ensure_future(asyncio.to_thread(sys.stdin.readline))
                print("RESULT", json.dumps(await longest_turn(line)), flush=True)
                await asyncio.to_thread(sys.stdin.read)


asyncio.run(main(int(sys.argv[1])))
