"""Loses workers: a stream handler raises, or is missing, and that closes the stream.

The rest of the batch is dropped, and none of Dask's own events says why.
"""

import asyncio
import contextlib

from distributed import Client, Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def raises(**message: object) -> None:
    raise ValueError("the handler failed")  # raises


async def raises_later(**message: object) -> None:
    raise ValueError("the async handler failed")


async def send(scheduler: Scheduler, side: str, op: str) -> str:
    async with Worker(scheduler.address, nthreads=1, name=f"{op}-on-{side}", **LOCAL) as worker:
        receiver = worker if side == "worker" else scheduler
        receiver.stream_handlers.update(
            {"sync": raises, "async": raises_later, "follow-up": lambda **_: None}
        )
        sender = scheduler.stream_comms[worker.address] if side == "worker" else worker.batched_stream
        sender.send({"op": op}, {"op": "follow-up"})
        with contextlib.suppress(asyncio.TimeoutError):  # old releases only log an async handler's error
            await asyncio.wait_for(worker.finished(), 3)
        return f"{side}/{op}={worker.status.name}"


async def main() -> str:
    async with Scheduler(port=0, **LOCAL) as scheduler, Client(scheduler.address, asynchronous=True):
        cases = [(side, op) for side in ("worker", "scheduler") for op in ("sync", "async", "unknown")]
        return " ".join([await send(scheduler, side, op) for side, op in cases])


if __name__ == "__main__":
    print("OUTCOME:", asyncio.run(main()))
