"""Workers that leave in an orderly way while there is work to do."""

import contextlib
import os
import signal
import subprocess
import sys
import time

from common import (
    LINGER,
    all_started,
    at_gate,
    gate,
    in_process,
    local_cluster,
    main,
    processes,
    state_on,
    until,
    wait_until,
)
from distributed import Client, wait


def train(seconds):
    time.sleep(seconds)


def is_running(client, key):
    def on_a_thread(dask_worker):
        return key in dask_worker.active_threads.values()

    return any(found is True for found in client.run(on_a_thread, on_error="ignore").values())


def last_worker_expires():
    with processes(n_workers=1, lifetime="5s", lifetime_stagger="0s") as client:
        keys = [f"train-{i}" for i in range(30)]
        futures = client.map(train, [1] * 30, key=keys)  # submits: last_worker_expires
        wait_until(lambda: not client.cluster.scheduler.workers)
        time.sleep(LINGER + 4)
        return futures[-1].status


@contextlib.contextmanager
def batch_job(client, *options):
    """Yields the id of a `dask worker`, which is also that of its process group."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--nthreads", "1"]
    command = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        client.scheduler.address,
        *local,
        *options,
    ]
    with subprocess.Popen(command, start_new_session=True) as job:
        try:
            yield job.pid
            job.wait(30)
        finally:
            job.kill()


def outlives_its_workers():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        future = client.submit(train, 7, key="train")  # submits: outlives_its_workers
        for _ in range(2):
            with batch_job(client, "--lifetime", "5s"):
                wait_until(lambda: cluster.scheduler.workers)
        return future.status


def preempt(send, *options):
    cluster = local_cluster(n_workers=0, scheduler_kwargs={"allowed_failures": 1})
    with cluster, Client(cluster) as client:
        future = client.submit(train, 6, key="train")  # submits: preempt
        for _ in range(2):
            with batch_job(client, *options) as pid:
                wait_until(lambda: is_running(client, "train"))
                time.sleep(1)
                send(pid, signal.SIGTERM)
        wait_until(lambda: not cluster.scheduler.workers)
        time.sleep(1)
        return future.status


def preempted():
    return preempt(os.kill)


def preempted_as_a_group():
    return preempt(os.killpg)


def preempted_without_nanny():
    return preempt(os.kill, "--no-nanny")


def evicted_once():
    """One worker is evicted while it runs a task. The other is stopped in the same way when all is done."""
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with batch_job(client, "--name", "a") as first, batch_job(client, "--name", "b") as second:
            wait_until(lambda: len(cluster.scheduler.workers) == 2 and all_started(cluster.scheduler))
            near = {"workers": "a", "allow_other_workers": True}
            future = client.submit(train, 3, key="train", **near)  # submits: evicted_once
            wait_until(lambda: is_running(client, "train"))
            os.kill(first, signal.SIGTERM)
            wait(future)
            status = future.status
            future.release()
            wait_until(lambda: not cluster.scheduler.tasks)
            os.kill(second, signal.SIGTERM)
        time.sleep(1)
        return status


async def heartbeat_fails():
    async def broken():
        raise RuntimeError("no metrics")

    async with in_process({}, {}) as (scheduler, client, a, _b):
        future = client.submit(at_gate, key="train", workers="a", allow_other_workers=True)
        await until(lambda: state_on(a, "train") == "executing")
        a.get_metrics = broken
        await until(lambda: a.address not in scheduler.workers)
        gate().set()
        await wait(future)
        await a.finished()
        return future.status


def redone_once():
    with processes() as client:
        future = client.submit(train, 3, key="train")
        wait_until(lambda: is_running(client, "train"))
        client.retire_workers([client.cluster.scheduler.tasks["train"].processing_on.address])
        wait(future)
        return future.status


if __name__ == "__main__":
    main(globals())
