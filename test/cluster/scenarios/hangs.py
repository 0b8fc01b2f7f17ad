"""Jobs that hang on how their cluster is set up, and healthy ones that come close."""

import asyncio
import ctypes
import os
import socket
import sys
import time

import dask
from common import LINGER, LOCAL, in_process, main, processes, until, wait_until
from distributed import Worker, wait, worker_client
from distributed.core import Status

SECRET = "-".join(["tell", "nobody"])


class ClientSide:
    """Stands for an object from a package that only one process has."""

    def __init__(self, home):
        self.home, self.secret = home, SECRET

    def __setstate__(self, state):
        if state["home"] != os.getpid():
            raise ModuleNotFoundError("No module named 'mylib'")
        vars(self).update(state)


def missing_module():
    with processes(n_workers=1) as client:
        fine = client.submit(abs, -1, key="fine")
        wait(fine)
        future = client.submit(repr, ClientSide(os.getpid()), key="job")  # submits: missing_module
        wait_until(lambda: not client.nthreads())
        time.sleep(LINGER / 4)
        return future.status


class Fragile:
    def __init__(self):
        self.address = 0

    def __setstate__(self, state):
        ctypes.string_at(state["address"])


def crashes_unpickling():
    with processes(scheduler_kwargs={"allowed_failures": 0}) as client:
        source = client.submit(Fragile, workers=[0])
        sink = client.submit(repr, source, workers=[1])
        wait(sink)
        return sink.status


async def unreachable():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        contact = {"contact_address": f"tcp://127.0.0.1:{silent.getsockname()[1]}"}
        async with in_process(contact, {}) as (scheduler, client, _, fetcher):
            source = client.submit(abs, -1, key="source", workers=["a"])
            sink = client.submit(abs, source, key="sink", workers=["b"])  # submits: unreachable
            await until(lambda: "sink" in scheduler.tasks and scheduler.tasks["sink"].processing_on)
            await asyncio.sleep(LINGER + 2)
            silent.close()
            await fetcher.close()
            return sink.status


def without_pausing():
    return dask.config.set({"distributed.worker.memory.pause": False})


async def paused_by_hand():
    with without_pausing():
        async with in_process({}) as (scheduler, client, worker):
            worker.status = Status.paused
            await until(lambda: not scheduler.running)
            future = client.submit(abs, -7, key="job")  # submits: paused_by_hand
            await until(lambda: scheduler.tasks)
            await asyncio.sleep(LINGER)
            worker.status = Status.running
            return await future


def parent(seconds):
    with worker_client() as client:
        return client.submit(time.sleep, seconds, key="child", resources={"GPU": 1}).result()


def resource_deadlock():
    with processes(n_workers=1, threads_per_worker=2, resources={"GPU": 1}) as client:
        future = client.submit(parent, 0, key="parent", resources={"GPU": 1})  # submits: resource_deadlock
        wait_until(lambda: "child" in client.cluster.scheduler.tasks)
        time.sleep(LINGER + 1)
        return future.status


async def leave(how):
    how(4)


def coroutine_exits():
    with processes(n_workers=1, scheduler_kwargs={"allowed_failures": 1}) as client:
        future = client.submit(leave, os._exit, key="abrupt")  # submits: coroutine_exits
        wait(future)
        return future.status


async def coroutine_raises():
    async with in_process({}) as (_, client, _worker):
        future = client.submit(leave, sys.intern, key="wrong")
        await wait(future)
        return future.status


class SlowToServe(Worker):
    async def get_data(self, comm, **request):
        await asyncio.sleep(LINGER)
        return await super().get_data(comm, **request)


async def close_calls():
    """At once: a slow transfer, a pause that nothing waits for, and a child with a resource to spare."""
    with without_pausing():
        async with in_process({}, {"nthreads": 2, "resources": {"GPU": 2}}) as (scheduler, client, idle, _):
            idle.status = Status.paused
            await until(lambda: len(scheduler.running) == 1)
            async with SlowToServe(scheduler.address, name="slow", **LOCAL):
                source = client.submit(abs, -7, workers=["slow"])
                fetched = client.submit(abs, source, workers=["b"])
                nested = client.submit(parent, LINGER, resources={"GPU": 1})
                return await client.gather([fetched, nested])


async def refused_graph():
    """The scheduler passes on its failure to unpickle a graph, and goes on."""
    async with in_process({}) as (_, client, _worker):
        future = client.submit(repr, ClientSide(home=None))
        await wait(future)
        return future.status, await client.submit(abs, -7)


if __name__ == "__main__":
    main(globals())
