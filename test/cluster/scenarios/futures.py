"""Ways of letting go of futures: by mistake, on purpose, and by being interrupted."""

import os
import signal
import threading
import time

import dask
from common import local_cluster, main
from distributed import Client, as_completed, fire_and_forget, wait


def export(seconds):
    time.sleep(seconds)


def never_kept():
    with local_cluster() as cluster, Client(cluster) as client:
        for i in range(20):
            client.submit(export, 0.3, key=f"export-{i}")  # submits: never_kept
        return client.submit(export, 2, key="other").result()


def kept_for_a_while():
    def start_exports(client):
        exports = client.map(export, [0.5] * 20, key=[f"export-{i}" for i in range(20)])  # submits: a_while
        exports[0].result()

    with local_cluster() as cluster, Client(cluster) as client:
        start_exports(client)
        return client.submit(export, 2, key="other").result()


def let_go_on_purpose():
    def submit(name):
        return client.map(export, [0.2] * 8, key=[f"{name}-{i}" for i in range(8)])

    with local_cluster() as cluster, Client(cluster) as client:
        client.cancel(submit("cancelled"))
        for future in submit("released"):
            future.release()
        next(as_completed(submit("raced")))
        wait(submit("first"), return_when="FIRST_COMPLETED")
        fire_and_forget(submit("forgotten"))
        inner = submit("inner")
        total = client.submit(len, inner, key="total", priority=-1)
        del inner
        return total.result()


def only_the_total_kept():
    with local_cluster() as cluster, Client(cluster) as client:
        parts = client.map(export, [0.5] * 40, pure=False)
        total = client.submit(len, parts, key="total")  # submits: only_total
        del parts
        try:
            return total.result(timeout=3)
        except TimeoutError:
            return "timed out"


def interrupted():
    with local_cluster() as cluster, Client(cluster):
        parts = [dask.delayed(export)(0.5, dask_key_name=f"part-{i}") for i in range(40)]
        threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            return dask.delayed(len)(parts, dask_key_name="total").compute()  # submits: interrupted
        except KeyboardInterrupt:
            return "interrupted"


if __name__ == "__main__":
    main(globals())
