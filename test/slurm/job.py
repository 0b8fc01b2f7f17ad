"""Outlasts a time limit of one minute: its workers' with `jobqueue`, and its own with `local`."""

import sys
import time

from dask_jobqueue import SLURMCluster
from distributed import Client

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def train(epochs):
    time.sleep(600)


def jobqueue():
    options = {"interface": "lo", "scheduler_options": {"dashboard_address": "127.0.0.1:0"}}
    with SLURMCluster(n_workers=1, cores=1, memory="1GB", walltime="00:01:00", **options) as cluster:  # noqa: SIM117
        with Client(cluster) as client:
            client.wait_for_workers(1)
            future = client.submit(train, 10, key="train")  # submits: jobqueue
            while client.nthreads():
                time.sleep(1)
            time.sleep(12)  # longer than the checks' patience
            print(future.status)


def local():
    with Client(n_workers=1, threads_per_worker=1, **LOCAL) as client:
        client.submit(train, 10, key="train").result()  # submits: local


if __name__ == "__main__":
    globals()[sys.argv[1]]()
