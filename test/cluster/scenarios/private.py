"""A job with a secret in its arguments, results and environment, which fails in every way that quotes data.

The secret comes from the environment, so that no line of source has it. With the argument "attached", the job
fails again for each line of its input, with that line at the end of its keys.
"""

import asyncio
import contextlib
import functools
import logging
import os
import sys
import threading

from common import local_cluster, wait_until
from distributed import Client, get_worker, wait
from distributed.batched import BatchedSend
from distributed.comm import connect
from interruptions import batch_job


def secret(role):
    return f"{os.environ['PLANTED']}-{role}"


def refuse(password, *others, **options):
    raise ValueError("refused")


def log_in(password):
    logging.getLogger("job").error("logging in with %s", password)
    token, environment = os.environ["PLANTED"], os.environ  # noqa: F841
    raise PermissionError("not logged in")


def decode(password):
    return (password.encode() + b"\xff").decode()  # this exception's repr has all the bytes


class Connection:
    """It cannot be pickled, and prints its password on a line that looks like one of Dask's own."""

    def __init__(self, password):
        self.password, self.lock = password, threading.Lock()

    def __repr__(self):
        return f"Connection(\nException: {self.password})"


class Vault:
    def open(self, password):
        refuse(password)


async def fail_in_the_background(password):
    async def later():
        return refuse(password)

    asyncio.get_running_loop().call_soon(refuse, password)
    get_worker().loop.add_callback(refuse, password)
    await asyncio.wait([asyncio.ensure_future(later())])


async def write_to_closed_comm(password, dask_scheduler):
    stream = dask_scheduler.client_comms["gone"] = BatchedSend(interval="1ms")
    stream.start(await connect(dask_scheduler.address))
    stream.abort()
    message = {"op": "pubsub-msg", "msg": password}
    dask_scheduler.client_send("gone", message)
    dask_scheduler.send_all({"gone": [message]}, {})
    del dask_scheduler.client_comms["gone"]


def crash(password):
    os._exit(1)


def fail_in_every_way(client, suffix):
    def submit(function, *args, **kwargs):
        future = client.submit(function, *args, key=f"{function.__name__}-{suffix}", **kwargs)
        wait(future)
        return future

    result, scattered = submit(secret, "result"), client.scatter(secret("scattered"))
    failed = submit(refuse, secret("argument"), result, scattered, keyword=secret("keyword"))
    submit(log_in, secret("logged"))
    submit(decode, secret("bytes"))
    submit(fail_in_the_background, secret("background"))
    failed.add_done_callback(functools.partial(refuse, secret("callback")))
    client.run_on_scheduler(write_to_closed_comm, secret("message"))
    for call in (
        lambda: client.run(refuse, secret("run"), keyword=secret("run keyword")),
        lambda: client.run_on_scheduler(refuse, secret("scheduler")),
        lambda: client.submit(len, Connection(secret("unsent"))).result(),
        lambda: client.scatter(Connection(secret("unscattered"))).result(),
        lambda: submit(Connection, secret("unpicklable")).result(),
        lambda: submit(Vault, actor=True).result().open(secret("actor")).result(),
    ):
        with contextlib.suppress(Exception):
            call()
            sys.exit("This was meant to fail.")
    return failed


def run(attached):
    cluster = local_cluster(n_workers=0, scheduler_kwargs={"allowed_failures": 0})
    with cluster, Client(cluster) as client, batch_job(client, "--no-nanny"):
        wait_until(lambda: cluster.scheduler.workers)
        if hasattr(client, "forward_logging"):
            client.forward_logging()
        failed = [fail_in_every_way(client, "first")]  # an attached probe reads what the cluster remembers
        if attached:
            print("ADDRESS", cluster.scheduler.address, flush=True)
            failed += [fail_in_every_way(client, line.strip()) for line in sys.stdin]
        wait(client.submit(crash, secret("crash")))
        failed[0].result()


if __name__ == "__main__":
    run("attached" in sys.argv)
