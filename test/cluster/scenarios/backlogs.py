"""Messages that take longer than the checks' patience to arrive, and one that never does."""

import asyncio
import sys

from common import LINGER, gate, in_process, main, state_on, until
from faults import busy_victim, without_balancer

CHORES = 80


def give_chores(reader, stream):
    """Keeps the reader of a stream busy for longer than the patience, while its event loop runs."""

    async def chore(**message):
        await asyncio.sleep(LINGER / CHORES)

    reader.stream_handlers["chore"] = chore
    stream.send(*({"op": "chore"} for _ in range(CHORES)))


async def slow_scheduler():
    async with in_process({}) as (scheduler, client, worker):
        give_chores(scheduler, worker.batched_stream)
        return await client.submit(abs, -7)


async def slow_worker():
    async with in_process({}) as (scheduler, client, worker):
        give_chores(worker, scheduler.stream_comms[worker.address])
        return await client.submit(abs, -7)


async def slow_answer_to_a_steal():
    async with in_process({}, {}) as (scheduler, client, victim, thief):
        stealing = await without_balancer(scheduler)
        hog, job = await busy_victim(client, victim)
        give_chores(scheduler, victim.batched_stream)
        ends = (scheduler.workers[worker.address] for worker in (victim, thief))
        stealing.move_task_request(scheduler.tasks["job"], *ends)
        await until(lambda: state_on(thief, "job") == "memory")
        gate().set()
        return await job, await hog


async def own_op():
    """A plugin's message whose `worker` is no address reaches its handler."""
    async with in_process() as (scheduler, client):
        heard = []
        scheduler.stream_handlers["own"] = lambda worker, **message: heard.append(worker)
        client.scheduler_comm.send({"op": "own", "worker": {"name": "a"}})
        await asyncio.wait_for(until(lambda: heard), 60)
        return heard


async def lose_one_amid_others(client, worker):
    """The counts of sender and reader never meet again, though other messages keep arriving."""
    write = worker.batched_stream.comm.write

    def lossy(messages, **options):
        return write([each for each in messages if each.get("key") != "unheard"], **options)

    worker.batched_stream.comm.write = lossy
    future = client.submit(abs, -1, key="unheard")
    for n in range(LINGER):
        await client.submit(abs, n)
        await asyncio.sleep(1)
    return future


async def lost_amid_traffic():
    async with in_process({}) as (_, client, worker):
        return (await lose_one_amid_others(client, worker)).status


async def attached_to():
    """Has carried messages that the probe never counted, and then has a backlog and a loss."""
    async with in_process({}) as (scheduler, client, worker):
        await client.gather(client.map(abs, range(200)))
        print("ADDRESS", scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        await asyncio.sleep(1)  # counting is calibrated on a quiet stream
        give_chores(scheduler, worker.batched_stream)
        await client.submit(abs, -7)
        future = await lose_one_amid_others(client, worker)
        ended = asyncio.create_task(asyncio.to_thread(sys.stdin.read))
        while not ended.done():
            await client.submit(abs, 0, pure=False)
            await asyncio.sleep(1)
        return future.status


if __name__ == "__main__":
    main(globals())
