"""Runs a scenario without the probe, and dumps its cluster into the working folder.

    python unwatched.py (default | info) SCRIPT [ARGS...]

`trouble.msgpack.gz` is taken when the script gets a task's exception, or else just before it takes
its cluster down. `late.msgpack.gz` is taken as the client closes, if the first was taken earlier.
"""

import asyncio
import contextlib
import functools
import logging
import os
import runpy
import sys
import threading

from distributed import Client, LocalCluster, Worker, default_client

#: Longer than a connection may take. A worker that accepts one and never answers would hold a dump for ever.
DUMP_SECONDS = 40


def wrapping(owner, name):
    """Replaces a method by a function that gets the original as its first argument."""

    def replace(wrapper):
        setattr(owner, name, functools.partialmethod(lambda *a, **k: wrapper(original, *a, **k)))

    original = getattr(owner, name)
    return replace


def set_level(level):
    """A bare `Scheduler` logs at INFO and a `LocalCluster` at WARNING. Here both log at `level`."""
    logging.getLogger("distributed").setLevel(level)

    @wrapping(LocalCluster, "__init__")
    def init(original, cluster, *args, **kwargs):
        original(cluster, *args, **{"silence_logs": level, **kwargs})


@contextlib.contextmanager
def unlogged():
    """Keeps the dump's own failure to reach a worker out of the log, which must show what the job left."""

    def is_of_the_job(record):
        return not record.getMessage().startswith("broadcast to")

    logger = logging.getLogger("distributed.scheduler")
    logger.addFilter(is_of_the_job)
    try:
        yield
    finally:
        logger.removeFilter(is_of_the_job)


def next_name():
    return "late" if os.path.exists("trouble.msgpack.gz") else "trouble"


def dump(client, name):
    if client.status == "running" and threading.current_thread() is threading.main_thread():
        client.sync(dump_async, client, name)


async def dump_async(client, name):
    with unlogged(), contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(client.dump_cluster_state(name), DUMP_SECONDS)


def take_dumps():
    @wrapping(Client, "gather")
    def gather(original, client, *args, **kwargs):
        try:
            return original(client, *args, **kwargs)
        except Exception:
            dump(client, "trouble")
            raise

    @wrapping(Client, "close")
    def close(original, client, *args, **kwargs):
        if not client.asynchronous:
            dump(client, next_name())
        return original(client, *args, **kwargs)

    @wrapping(Client, "__aexit__")
    async def leave_client(original, client, *error):
        await dump_async(client, next_name())
        await original(client, *error)

    @wrapping(Worker, "__aexit__")
    async def leave_worker(original, worker, *error):
        with contextlib.suppress(ValueError):  # the client has closed already
            await dump_async(default_client(), "trouble")
        await original(worker, *error)


if __name__ == "__main__":
    set_level({"default": logging.WARNING, "info": logging.INFO}[sys.argv[1]])
    take_dumps()
    sys.argv = sys.argv[2:]
    sys.path[0] = os.path.dirname(sys.argv[0])
    runpy.run_path(sys.argv[0], run_name="__main__")
