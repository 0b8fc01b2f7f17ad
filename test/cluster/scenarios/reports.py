"""Jobs that hang or fail as those in public bug reports did. Each docstring has the report and the cause."""

import contextlib
import multiprocessing
import os
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time

import dask
from common import local_cluster, main, wait_until
from distributed import Client, wait

#: How long the user of a job that hangs waits before pressing Ctrl+C.
GIVES_UP_AFTER = 17


def hangs(call):
    """Make the call, and interrupt it as its user would."""
    timer = threading.Timer(GIVES_UP_AFTER, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        return call()
    except KeyboardInterrupt:
        return "hung"
    finally:
        timer.cancel()


def too_few_workers():
    """https://github.com/esi-neuroscience/syncopy/issues/438

    The client waits for three workers, and the cluster will only ever have two.
    """
    with local_cluster() as cluster, Client(cluster) as client:
        return hangs(lambda: client.wait_for_workers(3))  # culprit: too_few_workers


def no_scheduler_file():
    """https://github.com/dask/dask-mpi/issues/71

    Dask does not expand the tilde, so the client waits for a scheduler file that will never exist.
    """
    with tempfile.TemporaryDirectory() as home:
        os.environ["HOME"] = home
        with local_cluster(n_workers=1, scheduler_kwargs={"scheduler_file": f"{home}/scheduler.json"}):
            return hangs(lambda: Client(scheduler_file="~/scheduler.json"))  # culprit: no_scheduler_file


def summarise():
    return dask.delayed(sum)([1, 2, 3]).compute()  # culprit: forked_client


def forked_client():
    """https://github.com/dask/dask/issues/3813

    A forked child inherits the client but not the thread of its event loop, so its graph is never sent.
    """
    with local_cluster(n_workers=1) as cluster, Client(cluster):
        summarise()
        child = multiprocessing.get_context("fork").Process(target=summarise)
        child.start()
        try:
            return hangs(child.join)
        finally:
            child.kill()


def spill_files_deleted():
    """https://github.com/dask/distributed/issues/7182

    The file of a spilled result is deleted, so its worker cannot hand the result to the one that needs it.
    """
    spill_everything = {"distributed.worker.memory.target": 1e-6}
    with dask.config.set(spill_everything), local_cluster() as cluster, Client(cluster) as client:
        table = client.submit(os.urandom, 1_000_000, key="table", workers=[0])
        wait(table)
        for folder in client.run(lambda dask_worker: dask_worker.local_directory).values():
            shutil.rmtree(f"{folder}/storage")
        size = client.submit(len, table, key="size", workers=[1])  # submits: spill_files_deleted
        return hangs(size.result)


class Catalogue:
    def __init__(self):
        self.guard = threading.Lock()

    def look_up(self, number):
        with self.guard:
            return number


def unpicklable_graph():
    """https://github.com/scikit-hep/uproot5/issues/1102

    An object in the graph contains a thread lock, so the client cannot pickle the graph.
    """
    with local_cluster(n_workers=1) as cluster, Client(cluster):
        entries = [dask.delayed(Catalogue().look_up)(number) for number in range(4)]
        return dask.delayed(sum)(entries).compute()  # culprit: unpicklable_graph


def idle_scheduler():
    """https://github.com/dask/distributed/issues/8830

    The scheduler reaches its idle timeout while the client is busy, and takes a result with it.
    """
    with local_cluster(n_workers=1) as cluster, Client(cluster.scheduler_address, timeout=3) as client:
        model = client.submit(abs, -7, key="model")  # submits: idle_scheduler
        wait(model)
        # Set only now, so that a slow start cannot use it up.
        cluster.scheduler.idle_timeout = 2
        wait_until(lambda: model.status != "finished")
        return model.result()


@contextlib.contextmanager
def load_balancer(address, idle_timeout):
    """Forwards connections to `address`, and cuts those that carry nothing for `idle_timeout` seconds."""

    def forward(near):
        with near, socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))) as far:
            other = {near: far, far: near}
            with contextlib.suppress(OSError):
                while ready := select.select([near, far], [], [], idle_timeout)[0]:
                    if not (data := ready[0].recv(65536)):
                        break
                    other[ready[0]].sendall(data)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=forward, args=[listener.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def connection_cut():
    """https://github.com/dask/distributed/issues/1655

    A load balancer cuts the client's quiet connection during a long task, so the scheduler drops its work.
    """
    with local_cluster(n_workers=1) as cluster, load_balancer(cluster.scheduler_address, 3) as address:  # noqa: SIM117
        with Client(address, heartbeat_interval="60s") as client:
            return client.submit(time.sleep, 8, key="train").result()  # submits: connection_cut


def closed_client():
    """https://github.com/dask/distributed/issues/2766

    A future is used after its client has closed, which released the result.
    """
    with local_cluster(n_workers=1) as cluster:
        with Client(cluster) as client:
            answer = client.submit(abs, -7, key="answer")  # submits: closed_client
            wait(answer)
        return answer.result()  # culprit: closed_client


def scattered_twice():
    """https://github.com/dask/distributed/issues/3703

    Equal data is scattered under one key again and again. The release of an earlier future arrives after a
    later scatter and deletes its data, so the task that needs it is cancelled.
    """
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        # The release waits in the client's next batch. If that left in mid-scatter, the task would hang.
        client.scheduler_comm.interval = 0.3
        for attempt in range(20):
            weights = client.scatter((1, 2, 3))  # culprit: scattered_twice
            client.submit(str, weights, key=f"score-{attempt}").result()  # submits: scattered_twice
            del weights
        return "no race"


def resize_all(sizes):
    with multiprocessing.get_context("spawn").Pool(2) as pool:  # culprit: pool_in_a_task
        return pool.map(abs, sizes)


def pool_in_a_task():
    """https://github.com/dask/distributed/issues/2142

    A task starts processes, which a worker cannot do because its nanny made it a daemon.
    """
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        return client.submit(resize_all, [1, 2], key="resize").result()  # submits: pool_in_a_task


if __name__ == "__main__":
    try:
        main(globals())
    except BaseException:
        print("OUTCOME:", sys.exc_info()[0].__name__, flush=True)
        raise
