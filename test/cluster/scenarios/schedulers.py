"""Schedulers whose process ends without closing them."""

import contextlib
import os
import signal
import subprocess
import sys

from common import LOCAL, at_gate, gate, in_process, main, until
from distributed import Client, Scheduler, Worker


def transport():
    return sys.modules["daskscope_probe.boot.startup"].current().context.connection.transport


async def recorded(keys, dask_scheduler):
    """Wait until the scheduler has just these keys, and the collector has acknowledged that."""
    await until(lambda: set(dask_scheduler.tasks) == set(keys))
    link = transport()
    link.flush()
    last = link.outbox.last
    await until(lambda: all(number > last for number, _ in list(link.outbox.batches)))


def send_no_more():
    """What it does from now on is in the batch that a kill loses."""
    transport().flush = lambda: None


async def serve():
    async with Scheduler(port=0, **LOCAL) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()


@contextlib.asynccontextmanager
async def apart():
    with subprocess.Popen([sys.executable, __file__, "serve"], stdout=subprocess.PIPE, text=True) as process:
        address = process.stdout.readline().strip()
        try:
            worker = await Worker(address, name="a", nthreads=1, **LOCAL)
            client = await Client(address, asynchronous=True)
            yield process, client, worker
            gate().set()
            await worker.finished()
        finally:
            process.kill()


async def killed_while_busy():
    async with apart() as (process, client, worker):
        slow = client.submit(at_gate, key="slow")  # submits
        total = client.submit(abs, slow, key="total")
        await until(lambda: worker.active_keys)
        await client.run_on_scheduler(recorded, ["slow", "total"])
        process.kill()
        await until(lambda: total.status != "pending")
        await client.close()
        return total.status


async def killed_when_done():
    """Test harnesses end their clusters like this."""
    async with apart() as (process, client, _):
        future = client.submit(at_gate, key="done")
        await client.run_on_scheduler(recorded, ["done"])
        await client.run_on_scheduler(send_no_more)
        gate().set()
        result = await future
        await client.close()
        process.kill()
        return result


async def ending_with(end):
    async with in_process({}) as (_, client, worker):
        _slow = client.submit(at_gate, key="slow")
        await until(lambda: worker.active_keys)
        await client.run_on_scheduler(recorded, ["slow"])
        print("OUTCOME: ending", flush=True)
        end()


def killed_with_its_script():
    return ending_with(lambda: os.kill(os.getpid(), signal.SIGKILL))


def left_by_its_script():
    return ending_with(lambda: os._exit(0))


if __name__ == "__main__":
    main(globals())
