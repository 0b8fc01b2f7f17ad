"""Hangs on distributed 2022.6.0: a thief is replaced at its address in the middle of a steal.

Later releases reschedule the task. None of Dask's state is changed by hand: its own balancer asks
for the steal, and a relay in front of the victim plays a slow network. An argument names a dump.
"""

import asyncio
import contextlib
import sys
import threading
from collections.abc import Callable

from distributed import Client, Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
HOLD = 7  # seconds to wait for the task at the end


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(0.01)


async def slow_link(port: int, flowing: asyncio.Event) -> asyncio.Server:
    async def pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while data := await reader.read(65536):
                await flowing.wait()
                writer.write(data)

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, asyncio.CancelledError):
            onward_reader, onward_writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(pump(reader, onward_writer), pump(onward_reader, writer))

    return await asyncio.start_server(accept, "127.0.0.1", 0)


def gate() -> threading.Event:
    """The workers share this process, so its tasks can share one event."""
    event: threading.Event = vars(sys).setdefault("_gate", threading.Event())
    return event


def wait_at_gate() -> bool:
    return gate().wait()


async def steal(scheduler: Scheduler, client: Client, victim: Worker, flowing: asyncio.Event) -> str:
    stealing, known = scheduler.extensions["stealing"], getattr(victim, "state", victim).tasks
    hog = client.submit(wait_at_gate, key="hog", workers=[victim.address])
    await until(lambda: "hog" in known and known["hog"].state == "executing")
    job = client.submit(wait_at_gate, key="job")  # submits
    await until(lambda: "job" in known)

    flowing.clear()
    first = await Worker(scheduler.address, nthreads=1, name="thief-1", **LOCAL)
    address, port = first.address, first.port
    await until(lambda: stealing.in_flight)
    await first.close()
    await until(lambda: address not in scheduler.workers)
    second = await Worker(scheduler.address, nthreads=1, name="thief-2", port=port, **LOCAL)
    flowing.set()
    await until(lambda: not stealing.in_flight)

    holder = scheduler.tasks["job"].processing_on
    stale = holder is not None and holder is not scheduler.workers.get(holder.address)
    if len(sys.argv) > 1:
        await client.dump_cluster_state(sys.argv[1])
    await second.close(executor_wait=False)
    await until(lambda: address not in scheduler.workers)
    gate().set()
    await hog
    with contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(until(job.done), HOLD)
    return f"{'completed' if job.done() else 'stuck'} stale_worker_state={stale}"


async def main() -> str:
    flowing = asyncio.Event()
    flowing.set()
    async with (
        Scheduler(port=0, **LOCAL) as scheduler,
        Client(scheduler.address, asynchronous=True) as client,
    ):
        with contextlib.closing(await slow_link(scheduler.port, flowing)) as link:
            address = f"tcp://127.0.0.1:{link.sockets[0].getsockname()[1]}"
            async with Worker(address, nthreads=1, name="victim", **LOCAL) as victim:
                try:
                    return await steal(scheduler, client, victim, flowing)
                finally:
                    gate().set()


if __name__ == "__main__":
    print("OUTCOME:", asyncio.run(asyncio.wait_for(main(), 90)))
