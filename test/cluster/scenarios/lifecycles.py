"""Healthy workloads in which keys, workers and memory come and go by design."""

import asyncio
import atexit
import contextlib
import gc
import logging
import sys
import time

from common import LINGER, LOCAL, at_gate, gate, in_process, main, processes, until
from distributed import Worker, WorkerPlugin, wait


async def resubmitted():
    """The scheduler's statistics still hold the released task when its key comes back."""
    async with in_process({}) as (scheduler, client, worker):
        first = client.submit(at_gate, key="same")
        await until(lambda: scheduler.workers[worker.address].executing)
        worker.periodic_callbacks["heartbeat"].stop()
        first.release()  # Dask reports a `cancel` back by key, which can cancel the next future
        await until(lambda: not scheduler.tasks)
        second = client.submit(at_gate, key="same")
        await asyncio.sleep(3)  # for an audit or two
        await until(lambda: scheduler.tasks)
        (held,) = scheduler.workers[worker.address].executing
        stale = held is not scheduler.tasks["same"]
        worker.periodic_callbacks["heartbeat"].start()
        gate().set()
        return stale, await second


async def released_after_closing():
    """The message to free a spilled result is handled once the worker has removed its spill folder."""
    async with in_process({}) as (_, client, worker):
        future = client.submit(abs, -1, key="spilled")
        await future
        worker.data.evict()
        await worker.close()
        with contextlib.suppress(FileNotFoundError):
            worker.stream_handlers["free-keys"](keys=["spilled"], stimulus_id="late")


class SlowSetup(WorkerPlugin):
    async def setup(self, worker):
        await asyncio.sleep(LINGER)


async def slow_plugin():
    async with in_process() as (scheduler, client):
        await client.register_plugin(SlowSetup())
        future = client.submit(abs, -7, key="early")
        async with Worker(scheduler.address, name="a", **LOCAL):
            return await future


class Opaque:
    """Dask takes it for a few bytes, so what it holds counts as unmanaged."""

    def __init__(self):
        self.content = b"x" * 40_000_000


def opaque(seconds):
    with processes(n_workers=1, memory_limit="1GB") as client:
        kept = []
        for _ in range(10):
            time.sleep(0.5)
            kept.append(client.submit(Opaque, pure=False))
            wait(kept)
        time.sleep(seconds)
        kept.clear()
        time.sleep(LINGER / 2)
        return "released"


def opaque_released_at_once():
    return opaque(0)


def opaque_released_later():
    return opaque(LINGER)


class LastWords:
    def __del__(self, log=logging.getLogger("asyncio").error):  # noqa: B008
        log("Task exception was never retrieved")


async def logs_while_exiting():
    """Garbage that is collected as the interpreter ends can log, when no thread can start any more."""
    async with in_process({}) as nodes:
        vars(sys)["_kept"] = nodes
    gc.disable()
    garbage = LastWords()
    garbage.itself = garbage
    atexit.register(gc.enable)
    return "exiting"


if __name__ == "__main__":
    main(globals())
