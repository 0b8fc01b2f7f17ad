"""Tasks that run on an executor other than the worker's threads."""

import contextlib
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import dask
from common import LINGER, in_process, main
from distributed import wait
from failures import load


@contextlib.asynccontextmanager
async def with_pool():
    """Yields a function that runs one task on an executor, and returns its future once it is done."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        async with in_process({"executor": {"processes": pool}}) as (_, client, _worker):

            async def run(executor, key, function, *args):
                with dask.annotate(executor=executor):
                    step = dask.delayed(function)(*args, dask_key_name=key)
                future = client.compute(step, optimize_graph=False)
                await wait(future)
                return future

            yield run


async def executors_fail():
    async with with_pool() as run:
        futures = [
            await run("processes", "load", load, "absent.txt"),
            await run("gpu", "train", abs, 1),
            await run("processes", "crash", os._exit, 1),
        ]
        return [type(await future.exception()).__name__ for future in futures]


async def slow_on_a_pool():
    async with with_pool() as run:
        return (await run("processes", "slow", time.sleep, 2 * LINGER)).status


if __name__ == "__main__":
    main(globals())
