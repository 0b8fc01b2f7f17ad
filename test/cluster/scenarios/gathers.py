"""Results that are computed and do not get to where they are needed, and nodes whose packages differ."""

import asyncio
import contextlib
import logging.handlers
import os
import sqlite3
import subprocess
import sys
import time
from unittest import mock

import dask
from common import LINGER, LOCAL, in_process, local_cluster, main, processes, until, wait_until
from distributed import Client, Worker, wait
from distributed.versions import get_versions
from starts import LONG, unused_address, worker_process


def python_of(release):
    """The tests keep one environment for each release, side by side."""
    return os.path.join(os.path.dirname(sys.prefix), f"distributed-{release}", "bin", "python")


async def outcome_of(awaitable):
    try:
        return await asyncio.wait_for(awaitable, LINGER + 1)
    except Exception as error:
        return type(error).__name__


async def unreachable_worker():
    async with in_process() as (scheduler, client):
        with unused_address() as wrong:
            async with Worker(scheduler.address, contact_address=wrong, name="behind-nat", **LOCAL):
                square = client.submit(pow, 7, 2, key="square")  # submits: unreachable
                return await outcome_of(client.gather(square))


async def unreachable_until_timeout():
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        return await unreachable_worker()


async def no_direct_route():
    """The client's own connections to the worker go astray, as from outside a firewall."""
    async with in_process({}) as (_, client, worker):
        connect = client.rpc.connect
        with unused_address() as wrong:
            client.rpc.connect = lambda to, **kw: (
                connect(wrong, timeout=4) if to == worker.address else connect(to, **kw)
            )
            return await client.gather(client.submit(pow, 7, 2, key="square"), direct=True)


async def holder_leaves():
    """The only replica goes while it is being gathered, and is computed again."""
    async with in_process({}, {}) as (scheduler, client, a, _):
        square = client.submit(pow, 7, 2, key="square", workers=["a"], allow_other_workers=True)
        await wait(square)
        asked = asyncio.Event()

        async def hang_up(comm, **kwargs):
            asked.set()
            comm.abort()

        a.handlers["get_data"] = hang_up
        gathering = asyncio.ensure_future(client.gather(square))
        await asked.wait()
        await a.close()
        await until(lambda: len(scheduler.workers) == 1)
        return await gathering


class Catalogue:
    def __init__(self):
        self.connection = sqlite3.connect(":memory:", check_same_thread=False)


def refuse():
    raise ImportError("only the workers have this")  # cannot be unpickled


class Model:
    def __reduce__(self):
        return refuse, ()


def train():
    return Model()


async def result_cannot_be_pickled():
    async with in_process({}) as (_, client, _):
        catalogue = client.submit(lambda: [1, Catalogue()], key="catalogue")  # submits: cannot be pickled
        return await outcome_of(client.gather(catalogue))


async def result_cannot_be_unpickled():
    async with in_process({}) as (_, client, _):
        return await outcome_of(client.gather(client.submit(train, key="model")))


async def input_cannot_be_pickled():
    async with in_process({}, {}) as (_, client, _, _):
        catalogue = client.submit(Catalogue, key="catalogue", workers=["a"])  # submits: input
        row = client.submit(id, catalogue, key="look-up", workers=["b"])
        await asyncio.sleep(LINGER)
        return row.status


def double(x):
    return 2 * x


def old_worker():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with worker_process(cluster.scheduler_address, python=python_of("2024.1.0")) as worker:
            answer = client.submit(double, 21, key="double")  # submits: old worker
            worker.wait()
            time.sleep(LONG)
        return answer.status


def worker_too_old_to_register():
    log = logging.handlers.BufferingHandler(capacity=1000)
    logging.getLogger("distributed.core").addHandler(log)
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        python = python_of("2022.6.0")
        with worker_process(cluster.scheduler_address, python=python):
            wait_until(lambda: any("register-worker" in record.getMessage() for record in log.buffer))
            answer = client.submit(double, 21, key="double")
            time.sleep(LONG)
            return answer.status


OLD_CLIENT = """
import sys, time
from distributed import Client
with Client(sys.argv[1]) as client:
    answer = client.submit(abs, -1, key="answer")
    time.sleep(3)
"""


def old_client():
    with processes(n_workers=1) as client:
        subprocess.run([python_of("2024.1.0"), "-c", OLD_CLIENT, client.scheduler.address], check=False)
        return "ended"


@contextlib.asynccontextmanager
async def with_worker_that_reports(**packages):
    versions = get_versions()
    versions["packages"].update(packages)
    with mock.patch("distributed.worker.get_versions", return_value=versions):
        async with in_process({}) as (_, client, _):
            yield client


async def harmless_difference():
    """A task raises, which has nothing to do with the worker's other release of toolz."""
    async with with_worker_that_reports(toolz="0.12.0") as client:
        return await outcome_of(client.gather(client.submit(int, "x", key="parse")))


async def other_patch_release():
    async with with_worker_that_reports(python="{}.{}.0.final.0".format(*sys.version_info)) as client:
        return await client.submit(abs, -1)


CASES = [
    unreachable_worker,
    unreachable_until_timeout,
    no_direct_route,
    holder_leaves,
    result_cannot_be_pickled,
    result_cannot_be_unpickled,
    input_cannot_be_pickled,
    old_worker,
    worker_too_old_to_register,
    old_client,
    harmless_difference,
    other_patch_release,
]

if __name__ == "__main__":
    main({case.__name__: case for case in CASES})
