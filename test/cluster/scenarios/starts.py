"""Workers that do not come, cannot start, or cannot leave, and plugins that raise."""

import asyncio
import contextlib
import os
import socket
import subprocess
import sys
import threading
import time

from common import LOCAL, in_process, local_cluster, main, processes, until
from distributed import (
    Client,
    LocalCluster,
    Nanny,
    NannyPlugin,
    Scheduler,
    SchedulerPlugin,
    SpecCluster,
    Worker,
    WorkerPlugin,
    wait,
)
from distributed.deploy import ProcessInterface

#: Longer than twice the checks' patience, which is how long a wait for workers is taken to be normal.
LONG = 12.5


@contextlib.contextmanager
def unused_address():
    """A port of our own, on which nothing listens."""
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{nobody.getsockname()[1]}"


@contextlib.contextmanager
def worker_process(scheduler, *options, python=sys.executable):
    command = [
        python,
        "-m",
        "distributed.cli.dask_worker",
        scheduler,
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
    ]
    quiet = ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([*command, *quiet, *options]) as process:
        try:
            yield process
        finally:
            process.kill()


async def failure_of(server):
    try:
        async with server():
            return "started"
    except Exception as error:
        return type(error).__name__


def wrong_scheduler_address():
    with unused_address() as wrong, local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        with worker_process(wrong, "--death-timeout", "3") as job:
            parts = client.map(abs, range(4), key=[f"part-{i}" for i in range(4)])  # submits: wrong address
            total = client.submit(sum, parts, key="total")
            job.wait()
            time.sleep(7)
        return total.status


async def nanny_keeps_connecting():
    async with in_process({}) as (_, client, _):
        with unused_address() as wrong:
            nanny = Nanny(wrong, nthreads=1, **LOCAL)
            starting = asyncio.ensure_future(nanny.start())
            await asyncio.sleep(8)
            starting.cancel()
            await nanny.close()
        return await client.submit(abs, -1)


async def last_worker_leaves():
    async with in_process({}) as (scheduler, client, worker):
        await client.submit(abs, -1, key="first")
        await until(lambda: not scheduler.tasks)
        await worker.close()
        await until(lambda: not scheduler.workers)
        second = client.submit(abs, -2, key="second")  # submits: last worker
        await asyncio.sleep(LONG)
        return second.status


def waits_for_more_workers():
    with processes(n_workers=1) as client:
        try:
            client.wait_for_workers(3, timeout=LONG)  # waits for three
        except (TimeoutError, asyncio.TimeoutError):
            return "timed out"


async def workers_come_late():
    async with in_process() as (scheduler, client):
        answer = client.submit(abs, -1, key="patient")
        await asyncio.sleep(LONG)
        async with Worker(scheduler.address, nthreads=1, **LOCAL):
            return await answer


def scales_from_nothing():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        return client.submit(abs, -1).result()


async def closed_while_starting():
    async with in_process() as (scheduler, _):
        nanny = Nanny(scheduler.address, nthreads=1, **LOCAL)
        starting = asyncio.ensure_future(nanny.start())
        await until(lambda: nanny.process is not None and nanny.process.pid)
        await nanny.close()
        await asyncio.gather(starting, return_exceptions=True)
        return "closed"


def preload_cannot_be_imported():
    try:
        LocalCluster(n_workers=2, preload=["site_settings"], **LOCAL).close()  # makes the cluster
    except Exception as error:
        return type(error).__name__


def script_fails_on_import():
    try:
        local_cluster().close()
    except Exception as error:
        return type(error).__name__


if __name__ == "__mp_main__" and sys.argv[1:] == ["script_fails_on_import"]:
    os.stat("settings.yaml")  # raises on import


def preload_never_returns():
    preload = "import asyncio\nasync def dask_setup(worker):\n    await asyncio.Event().wait()"
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "preload": [preload], **LOCAL}

    def make_cluster():
        LocalCluster(worker_dashboard_address="127.0.0.1:0", **options)  # never returns

    threading.Thread(target=make_cluster, daemon=True).start()
    time.sleep(LONG + 2)
    return "never started"


class QueuedJob(ProcessInterface):
    """A batch system has accepted it, and never runs it."""

    def __init__(self, *args, **kwargs):
        super().__init__()


def jobs_stay_queued():
    scheduler = {"cls": Scheduler, "options": {"port": 0, **LOCAL}}
    with SpecCluster(scheduler=scheduler, worker={"cls": QueuedJob}) as cluster, Client(cluster) as client:
        cluster.scale(3)
        answer = client.submit(abs, -1, key="answer")
        time.sleep(LONG)
        return answer.status


class Licence(WorkerPlugin):
    def setup(self, worker):
        raise PermissionError("no licence")  # raises in setup


class Driver(WorkerPlugin):
    def setup(self, worker):
        os._exit(3)  # ends the process


async def refused_starts():
    """One worker runs. Another has its port, two have its name, and the last has a plugin that raises."""
    async with in_process({}) as (scheduler, client, worker):
        options = [{"port": worker.port}, {"name": "a"}, {"name": "a"}, {"plugins": [Licence()]}]
        errors = [await failure_of(lambda o=o: Worker(scheduler.address, **LOCAL, **o)) for o in options]
        return f"{errors.count('started')} started, {await client.submit(abs, -1)}"


async def dies_as_it_starts():
    async with in_process() as (scheduler, client):
        answer = client.submit(abs, -1, key="answer")
        for _ in range(2):
            await failure_of(lambda: Nanny(scheduler.address, nthreads=1, plugins=[Driver()], **LOCAL))
        await asyncio.sleep(7)
        return answer.status


def make_lock():
    return threading.Lock()


async def cannot_hand_over():
    async with in_process({}, {}) as (_, client, a, _):
        lock = client.submit(make_lock, key="lock", workers=["a"], allow_other_workers=True)
        await wait(lock)
        retiring = asyncio.ensure_future(client.retire_workers([a.address]))
        await asyncio.sleep(LONG)
        status = a.status.name
        del lock
        await retiring
        return status


async def only_worker_drained():
    async with in_process({}) as (scheduler, client, worker):
        await scheduler.retire_workers([worker.address], remove=False)
        answer = client.submit(abs, -1, key="answer")
        await asyncio.sleep(LONG)
        return answer.status


async def drained_on_purpose():
    async with in_process({}, {}) as (scheduler, client, a, _):
        kept = client.submit(abs, -1, key="kept", workers=["a"], allow_other_workers=True)
        await wait(kept)
        await scheduler.retire_workers([a.address], remove=False)
        await asyncio.sleep(LONG)
        return f"{a.status.name} {await client.submit(abs, kept)}"


class Audit(SchedulerPlugin):
    def transition(self, key, start, finish):
        """Dask passes more than this."""

    async def add_worker(self, scheduler, worker):
        raise LookupError("no such host")  # raises in add_worker


class Metrics(WorkerPlugin):
    def transition(self, key, start, finish, **kwargs):
        raise ConnectionError("no metrics server")  # raises in transition


class Mounts(NannyPlugin):
    def setup(self, nanny):
        raise FileNotFoundError("no volume")  # raises in the nanny


async def plugins_raise():
    async with (
        Scheduler(port=0, **LOCAL) as scheduler,
        Client(scheduler.address, asynchronous=True) as client,
    ):
        scheduler.add_plugin(Audit())
        for plugin in (Metrics(), Licence(), Mounts()):
            await client.register_plugin(plugin)
        preload = "def dask_setup(worker):\n    raise KeyError('region')"
        async with Nanny(scheduler.address, nthreads=1, preload=[preload], **LOCAL):
            return sum(await client.gather(client.map(abs, range(5))))


async def plugin_refused():
    """The client hears of this error, so Dask has not swallowed it."""
    async with in_process({}) as (_, client, _):
        try:
            await client.register_plugin(Licence())
        except PermissionError:
            return "refused"


CASES = [
    wrong_scheduler_address,
    nanny_keeps_connecting,
    last_worker_leaves,
    waits_for_more_workers,
    workers_come_late,
    scales_from_nothing,
    closed_while_starting,
    preload_cannot_be_imported,
    script_fails_on_import,
    preload_never_returns,
    jobs_stay_queued,
    refused_starts,
    dies_as_it_starts,
    cannot_hand_over,
    only_worker_drained,
    drained_on_purpose,
    plugins_raise,
    plugin_refused,
]

if __name__ == "__main__":
    main({case.__name__: case for case in CASES})
