"""A little of everything, for the fixtures."""

import asyncio
import ctypes
import os
import signal
import sys
import time

from common import LINGER, LOCAL, gate, in_process, main, until
from distributed import Nanny, wait
from distributed.worker_state_machine import SecedeEvent
from faults import busy_victim


def refuse():
    raise ValueError("<script>alert(1)</script> [x](command:y) \x1b[2J")


async def invalid_transitions(scheduler, client, worker):
    k = client.submit(abs, -1, key="k", workers=[worker.address], allow_other_workers=True)
    await k
    event = SecedeEvent(key="k", compute_duration=0.1, stimulus_id="injected-secede")
    worker.loop.add_callback(worker.handle_stimulus, event)
    await worker.finished()
    y = client.submit(abs, client.submit(abs, -1, key="x"), key="y")
    await y
    await until(lambda: scheduler.tasks["x"].state == "released")
    try:
        scheduler.transitions({"x": "memory"}, stimulus_id="injected-memory")
    except RuntimeError:
        return "raised"


async def recording():
    async with in_process({"name": "first"}, {"resources": {"DISK": 1}}, {}) as (
        scheduler,
        client,
        first,
        victim,
        _,
    ):
        await invalid_transitions(scheduler, client, first)
        _hog, job = await busy_victim(client, victim)
        await job
        gate().set()
        loads = [client.submit(time.sleep, 0.2, key=("load", i)) for i in range(4)]
        await wait(
            [client.submit(refuse, key="<img src=x onerror=alert(1)>"), client.submit(abs, 1, key="=1+1")]
        )
        train = client.submit(len, loads, key="train", resources={"GPU": 1})
        report = client.submit(str, train, key="report")
        await asyncio.sleep(LINGER)
        return report.status


def leak():
    vars(sys)["_leaked"] = b"x" * 200_000_000


async def log():
    async with in_process({"name": "first"}, {}) as (scheduler, client, first, _):
        await invalid_transitions(scheduler, client, first)
        async with Nanny(scheduler.address, name="killed", memory_limit="300MB", **LOCAL) as nanny:
            address = nanny.worker_address
            os.kill(nanny.pid, signal.SIGKILL)
            await until(lambda: address not in scheduler.workers and len(scheduler.workers) == 2)
            await client.submit(lambda: ctypes.PyDLL(None).sleep(6), workers=["killed"])
            await client.submit(leak, workers=["killed"])
            await asyncio.sleep(2)


if __name__ == "__main__":
    main(globals())
