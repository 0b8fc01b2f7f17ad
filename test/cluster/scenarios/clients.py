"""Other forms of the faults in `reports.py`, and the healthy jobs that look like them."""

import contextlib
import multiprocessing
import os
import socket
import tempfile
import threading
import time

import dask
from common import LOCAL, local_cluster, main, wait_until
from distributed import Client, wait
from reports import Catalogue, load_balancer


def in_threads(**options):
    return local_cluster(n_workers=1, processes=False, protocol="tcp", **options)


def wrong_port():
    with in_threads(), socket.socket() as unused:
        unused.bind((LOCAL["host"], 0))
        Client(f"tcp://127.0.0.1:{unused.getsockname()[1]}", timeout=2)  # culprit: wrong_port


def used_after_restart():
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        answer = client.submit(abs, -7, key="answer")
        wait(answer)
        client.restart()
        return answer.result()  # culprit: used_after_restart


def submits_after_idling():
    with in_threads(scheduler_kwargs={"idle_timeout": "5s"}) as cluster:
        client = Client(cluster.scheduler_address, timeout=3)
        wait_until(lambda: client.status == "closed")
        return client.submit(abs, -7).result()  # culprit: submits_after_idling


def unpicklable_and_caught():
    with in_threads() as cluster, Client(cluster) as client:
        with contextlib.suppress(TypeError):
            client.submit(Catalogue().look_up, 1, key="entry")  # culprit: unpicklable_and_caught
        return "went on"


def late_scheduler_file():
    """The client starts before its scheduler, as under a batch system."""
    with (
        tempfile.TemporaryDirectory() as folder,
        in_threads(scheduler_kwargs={"scheduler_file": f"{folder}/a"}),
    ):
        threading.Timer(3, os.link, [f"{folder}/a", f"{folder}/b"]).start()
        with Client(scheduler_file=f"{folder}/b") as client:
            return client.submit(abs, -7).result()


def with_own_client(address):
    with Client(address):
        dask.delayed(abs)(-7).compute()


def forks_properly():
    """One child makes a client of its own, and the other needs none."""
    with in_threads() as cluster, Client(cluster):
        fork = multiprocessing.get_context("fork")
        children = [fork.Process(target=with_own_client, args=[cluster.scheduler_address]), fork.Process()]
        for child in children:
            child.start()
            child.join()
        return [child.exitcode for child in children]


def cut_between_jobs():
    """The connection is cut while the client has no futures, and then the cluster closes before it does."""
    with in_threads() as cluster, load_balancer(cluster.scheduler_address, 3) as address:
        client = Client(address, heartbeat_interval="60s", timeout=5)
        first = client.scheduler_comm
        wait_until(lambda: client.scheduler_comm not in (first, None))
        answer = client.submit(abs, -7)
        result = answer.result()
        cluster.close()
    client.close()
    return result


def scatters_safely():
    with in_threads() as cluster, Client(cluster) as client:
        for attempt in range(5):
            client.submit(str, client.scatter((1, 2), hash=False), key=f"score-{attempt}").result()
        twins = [client.scatter((3, 4)), client.scatter((3, 4))]
        return client.submit(len, twins).result()


def own_error():
    """The work finishes, and then the script dies of an error that is none of Dask's."""
    with in_threads() as cluster, Client(cluster) as client:
        return {}[client.submit(time.sleep, 0).result()]


if __name__ == "__main__":
    try:
        main(globals())
    except Exception as error:
        print("OUTCOME:", type(error).__name__, flush=True)
        raise
