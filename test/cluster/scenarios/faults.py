"""Faults that the examples do not show."""

import asyncio
import copy
import ctypes
import operator
import os
import signal
import time

import distributed
from common import (
    LINGER,
    LOCAL,
    at_gate,
    gate,
    in_process,
    machine,
    main,
    processes,
    state_on,
    until,
    wait_until,
)
from distributed import Lock, Reschedule, SchedulerPlugin, Worker, get_client, wait
from tallies import release_a_waiting_task


async def reconnected():
    """On 2022.4.2 the worker reconnects, and its BatchedSend never sends again."""
    async with in_process({}) as (_, client, worker):
        await client.submit(abs, -1, key="before")
        await until(lambda: not worker.batched_stream.buffer)
        sender, comm = worker.batched_stream, worker.batched_stream.comm
        worker.log_event("note", "still buffered when the link drops")
        comm.abort()
        await until(lambda: sender.comm is not comm)
        future = client.submit(abs, -2, key="after")  # submits: reconnected
        await asyncio.sleep(LINGER)
        return future.status


async def senders_alone():
    from distributed.batched import BatchedSend
    from distributed.comm import CommClosedError, connect, listen

    async def sink(comm):
        try:
            while True:
                await comm.read()
        except CommClosedError:
            pass

    async with listen("tcp://127.0.0.1:0", sink) as server:

        async def started():
            sender = BatchedSend(interval="5ms")
            sender.start(await connect(server.contact_address))
            sender.send({"op": "hello"})
            await until(lambda: sender.byte_count)
            return sender

        revived = await started()
        revived.abort()
        await revived.stopped.wait()
        revived.start(await connect(server.contact_address))
        revived.send({"op": "never"})
        await asyncio.sleep(0.1)
        revived.abort()

        doubled = await started()
        doubled.start(doubled.comm)
        await asyncio.sleep(0.1)
        doubled.abort()

        broken = await started()
        broken.send({"op": "task-finished", "key": ("lost", 1)})
        broken.comm.abort()
        await broken.stopped.wait()

        await (await started()).close()


async def dropped_message():
    async with in_process({}) as (scheduler, client, _):
        scheduler.stream_handlers["task-finished"] = lambda **message: None
        future = client.submit(abs, -1, key="unheard")  # submits: dropped_message
        await asyncio.sleep(LINGER)
        return future.status


async def busy_victim(client, victim):
    hog = client.submit(at_gate, key="hog", workers=[victim.address])
    await until(lambda: state_on(victim, "hog") == "executing")
    preferred = {"workers": [victim.address], "allow_other_workers": True}
    job = client.submit(abs, -1, key="job", **preferred)  # submits: steal
    await until(lambda: state_on(victim, "job") == "ready")
    return hog, job


async def without_balancer(scheduler):
    stealing = scheduler.extensions["stealing"]
    await stealing.stop()
    return stealing


async def unanswered_steal():
    async with in_process({}, {}) as (scheduler, client, victim, thief):
        stealing = await without_balancer(scheduler)
        futures = await busy_victim(client, victim)
        victim.stream_handlers["steal-request"] = lambda **message: None
        ends = (scheduler.workers[worker.address] for worker in (victim, thief))
        stealing.move_task_request(scheduler.tasks["job"], *ends)
        await asyncio.sleep(LINGER)
        stealing.in_flight.clear()
        return len(futures)


async def victim_without_task():
    async with in_process({}, {}) as (scheduler, client, victim, thief):
        stealing = await without_balancer(scheduler)
        hog, job = await busy_victim(client, victim)
        victim.stream_handlers["free-keys"](keys=["job"], stimulus_id="injected")
        ends = (scheduler.workers[worker.address] for worker in (victim, thief))
        stealing.move_task_request(scheduler.tasks["job"], *ends)
        await until(lambda: not stealing.in_flight)
        gate().set()
        return await job, await hog


async def bounce(times):
    async with in_process({}, {}) as (scheduler, client, a, b):
        stealing = await without_balancer(scheduler)
        other_hog = client.submit(at_gate, key="other-hog", workers=[b.address])
        await until(lambda: state_on(b, "other-hog") == "executing")
        futures = await busy_victim(client, a)
        for _ in range(times):
            stealing.move_task_request(
                scheduler.tasks["job"], scheduler.workers[a.address], scheduler.workers[b.address]
            )
            await until(lambda b=b: state_on(b, "job") == "ready" and not stealing.in_flight)
            a, b = b, a
        gate().set()
        return await client.gather([*futures, other_hog])


def thrash():
    return bounce(6)


def reschedule_for_ever():
    time.sleep(0.05)
    raise Reschedule


async def loop():
    async with in_process({}) as (_, client, _worker):
        future = client.submit(reschedule_for_ever, key="restless")  # submits: loop
        await asyncio.sleep(LINGER)
        return future.status


def lost_scatter():
    with processes() as client:
        doomed, _ = sorted(client.nthreads())
        data = client.scatter({"table": [1, 2, 3]}, workers=[doomed])  # submits: lost_scatter
        total = client.submit(sum, data["table"], key="total", resources={"LATER": 1})
        wait_until(lambda: client.run_on_scheduler(lambda dask_scheduler: "total" in dask_scheduler.tasks))
        os.kill(client.run(os.getpid)[doomed], signal.SIGKILL)
        wait_until(lambda: total.status != "pending")
        return total.status


def crash():
    ctypes.string_at(0)  # crashes


def segfault():
    with processes(n_workers=1, threads_per_worker=2, scheduler_kwargs={"allowed_failures": 1}) as client:
        bystander = client.submit(time.sleep, 600, key="bystander")
        wait_until(lambda: client.call_stack())
        future = client.submit(crash, key=("crash", 0))  # submits: segfault
        wait([future, bystander])
        return future.status


def give_up(error):
    raise error


def exits(error=SystemExit):
    with processes(n_workers=1, scheduler_kwargs={"allowed_failures": 0}) as client:
        future = client.submit(give_up, error, key="quit")  # submits: exits
        wait(future)
        return future.status


def hoard():
    hoarded = []
    while True:
        hoarded.append(b"x" * 20_000_000)
        time.sleep(0.02)


def out_of_memory():
    with processes(n_workers=1, memory_limit="300MB", scheduler_kwargs={"allowed_failures": 1}) as client:
        future = client.submit(hoard, key="hoard")
        wait(future)
        return future.status


def frozen():
    with processes(n_workers=1, scheduler_kwargs={"worker_ttl": "7s"}) as client:
        ((address, pid),) = client.run(os.getpid).items()
        (state,) = client.cluster.scheduler.workers.values()
        joined = state.last_seen
        wait_until(lambda: state.last_seen > joined + 1)  # it is past starting up
        os.kill(pid, signal.SIGSTOP)
        wait_until(lambda: address not in client.nthreads())


def lock_both(first, second):
    with Lock(first):
        distributed.Event(f"has-{first}").set()
        distributed.Event(f"has-{second}").wait()
        Lock(second).acquire()


def crossed_locks():
    with processes() as client:
        orders = zip(("ab", "ba"), sorted(client.nthreads()))
        both = [client.submit(lock_both, *ab, key=ab, workers=[at]) for ab, at in orders]  # submits: locks
        for name in "ab":
            distributed.Event(f"has-{name}").wait()
        time.sleep(LINGER + 1)
        return [future.status for future in both]


async def collisions():
    async with in_process({}) as (scheduler, client, _):
        first = client.submit(operator.neg, 1, key="same")
        second = client.submit(abs, 1, key="same")  # submits: collisions
        kept = client.get({"graph": (operator.add, 1, 2)}, "graph", sync=False)
        await kept
        again = client.get({"input": 5, "graph": (operator.neg, "input")}, "graph", sync=False)
        await client.submit(abs, 0)
        return await client.gather([first, second, again])


async def never_told():
    """The scheduler forgets to move a task on when its last input is done."""
    async with in_process({}) as (scheduler, client, worker):
        source = client.submit(at_gate, key="source")
        sink = client.submit(abs, source, key="sink")  # submits: never_told
        await until(lambda: "sink" in scheduler.tasks and state_on(worker, "source") == "executing")
        scheduler.tasks["source"].dependents.clear()
        gate().set()
        await asyncio.sleep(LINGER)
        return sink.status


async def twin_task():
    async with in_process({}) as (scheduler, client, worker):
        source = client.submit(abs, -1, key="source")
        sink = client.submit(at_gate, source, key="sink")
        await until(lambda: state_on(worker, "sink") == "executing")
        sets = [owner.tasks["sink"].dependencies for owner in (scheduler, machine(worker))]
        originals = [inputs.pop() for inputs in sets]
        for inputs, original in zip(sets, originals):
            inputs.add(copy.copy(original))
        await asyncio.sleep(LINGER / 2)
        for inputs, original in zip(sets, originals):
            inputs.clear()
            inputs.add(original)
        gate().set()
        return await sink


async def never_fetched():
    """On 2022.4.2 the heap of inputs to fetch takes a key that is wanted again for its forgotten self."""
    async with in_process({}, {}) as (_, client, holder, fetcher):
        source = await release_a_waiting_task(client, holder, fetcher)
        again = client.submit(abs, source, key="again", workers=[fetcher.address])
        await until(lambda: state_on(fetcher, "again") == "waiting")
        fetcher.total_out_connections = 1
        fetcher.ensure_communicating()
        await asyncio.sleep(LINGER)
        return again.status


async def miscounted():
    async with in_process({}) as (scheduler, client, worker):
        future = client.submit(abs, -1, key="held")
        await future
        holder = scheduler.workers[worker.address]
        del holder._has_what[scheduler.tasks["held"]]
        await asyncio.sleep(LINGER / 2)
        holder._has_what[scheduler.tasks["held"]] = None
        await asyncio.sleep(LINGER / 2)


class Hoarder(SchedulerPlugin):
    def __init__(self):
        self.seen = {"workers": []}

    def add_worker(self, scheduler, worker):
        self.seen["workers"].append(scheduler.workers[worker])


async def lingering_worker():
    async with in_process() as (scheduler, _):
        scheduler.add_plugin(Hoarder())
        async with Worker(scheduler.address, name="old", **LOCAL) as old:
            port = old.port
        await until(lambda: not scheduler.workers)
        async with Worker(scheduler.address, name="new", port=port, **LOCAL):
            await asyncio.sleep(LINGER / 2)


def block_the_loop():
    time.sleep(LINGER - 1)  # blocks


def blocked_scheduler():
    with processes(n_workers=1) as client:
        time.sleep(1)
        client.run_on_scheduler(block_the_loop)
        time.sleep(2)


async def ten_thousand():
    async with in_process({}) as (scheduler, client, _):
        futures = client.map(abs, range(10_000), resources={"TPU": 2})
        await until(lambda: len(scheduler.unrunnable) == len(futures))
        await asyncio.sleep(LINGER)


def inner_submit():
    return get_client().submit(abs, 1, key="inner", workers=["nobody"]).result()  # submits: from_a_task


def from_a_task():
    with processes(threads_per_worker=2) as client:
        outer = client.submit(inner_submit, key="outer")
        wait_until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.unrunnable)))
        time.sleep(LINGER)
        return outer.status


async def name_is_a_number():
    async with in_process({"name": 0}, {"name": "1"}) as (_, client, *_workers):
        pins = {"text": "0", "number": 0, "named": "1"}
        futures = [client.submit(abs, 1, key=key, workers=[pins[key]]) for key in pins]  # submits: pins
        await asyncio.sleep(LINGER)
        return [future.status for future in futures]


if __name__ == "__main__":
    main(globals())
