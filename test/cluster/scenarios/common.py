"""What the scenarios share. Each is a file of cases, and takes the name of one as its argument."""

import asyncio
import contextlib
import os
import sys
import threading
import time

from distributed import Client, LocalCluster, Scheduler, Worker
from distributed.core import Status

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
#: Longer than the checks' patience, with room for a loaded machine.
LINGER = 8


def local_cluster(**options):
    options = {"n_workers": 2, "threads_per_worker": 1, **LOCAL, **options}
    return LocalCluster(worker_dashboard_address="127.0.0.1:0", **options)


def nannies_at_rest(cluster):
    """Whether each nanny has closed or has a worker up.

    The scheduler is asked, since a nanny whose worker died early can keep that worker's address.
    """
    served = {worker.nanny for worker in list(cluster.scheduler.workers.values())}
    return all(n.status == Status.closed or n.address in served for n in list(cluster.workers.values()))


def all_started(scheduler):
    """A worker counts as started a little before its scheduler hears so, and gives it tasks."""
    return not {Status.init, Status.undefined} & {w.status for w in list(scheduler.workers.values())}


@contextlib.contextmanager
def processes(**options):
    with local_cluster(**options) as cluster, Client(cluster) as client:
        wait_until(lambda: all_started(cluster.scheduler))
        yield client
        # Dask can raise from `close` if a nanny is replacing its worker just then.
        wait_until(lambda: nannies_at_rest(cluster))


@contextlib.asynccontextmanager
async def in_process(*workers):
    """A scheduler, a client and one worker for each dictionary of options."""
    async with contextlib.AsyncExitStack() as stack:
        scheduler = await stack.enter_async_context(Scheduler(port=0, **LOCAL))
        started = [
            await stack.enter_async_context(
                Worker(scheduler.address, **{"nthreads": 1, "name": "abcdef"[index], **LOCAL, **options})
            )
            for index, options in enumerate(workers)
        ]
        client = await stack.enter_async_context(Client(scheduler.address, asynchronous=True))
        await until(lambda: all_started(scheduler))
        stack.callback(gate().set)
        yield (scheduler, client, *started)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


def wait_until(condition):
    while not condition():
        time.sleep(0.05)


def gate():
    return vars(sys).setdefault("_gate", threading.Event())


def at_gate(*inputs):
    return gate().wait()


def machine(worker):
    return vars(worker).get("state", worker)


def state_on(worker, key):
    return getattr(machine(worker).tasks.get(key), "state", None)


def main(cases):
    outcome = cases[sys.argv[1]]()
    if asyncio.iscoroutine(outcome):
        outcome = asyncio.run(outcome)
    print("OUTCOME:", outcome, flush=True)


def wait_for_the_test():
    """Say that the cluster is ready, and keep it until the test closes our input."""
    print("READY", os.getpid(), flush=True)
    sys.stdin.read()
