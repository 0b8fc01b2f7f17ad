"""Jobs that are looked at afterwards, through their logs or a dump."""

import logging
import os
import socket
import tempfile
import time

import dask
from common import at_gate, in_process, machine, main, processes, until, wait_until
from distributed import get_worker, wait


def parse(text):
    return int(text)  # raises: parse


def own_pythonpath():
    os.environ["PYTHONPATH"] = tempfile.gettempdir()
    with processes(n_workers=1) as client:
        number = client.submit(parse, "12a", key="parse")
        wait(number)
        return number.status


def shuffle_mixed_types():
    """On 2024.1 a shuffle converts partitions to Arrow, which refuses a column of numbers and text."""
    import dask.dataframe as dd
    import pandas as pd

    with dask.config.set({"dataframe.convert-string": False}), processes():
        people = pd.DataFrame({"team": range(40), "postcode": [75001, "SW1A"] * 20})
        try:
            return len(dd.from_pandas(people, npartitions=4).shuffle("team").compute())
        except RuntimeError as error:
            return type(error.__cause__).__name__


def fit_model(seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        sum(range(10_000))


def long_task():
    """Nothing is wrong: one task computes for long, beside many short ones."""
    with processes() as client:
        model = client.submit(fit_model, 15)
        checks = client.gather(client.map(time.sleep, [0.2] * 70, pure=False))
        model.result()
        return len(checks)


def audit(row):
    try:
        return row["total"]
    except KeyError:
        logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
        logging.getLogger("billing").exception("Row %d has no total", row["id"])


def own_errors():
    """The job logs errors of its own, which are none of Dask's."""
    with processes(n_workers=1) as client:
        return client.gather(client.map(audit, [{"id": 7}, {"id": 81}, {"id": 9, "total": 3}]))


def end_worker():
    """Waits for its nanny to have heard of this worker. One that dies sooner can leave Dask hanging."""
    wait_until(lambda: os.path.exists(f"heard-of-{get_worker().port}"))
    os._exit(1)


def failed_tasks():
    """One task raises, and one ends each worker that runs it."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        processes(n_workers=1, silence_logs=logging.INFO) as client,
    ):
        poison = client.submit(end_worker, key="poison")
        while not poison.done():
            if address := client.cluster.workers[0].worker_address:
                open(f"heard-of-{address.split(':')[-1]}", "w").close()
            time.sleep(0.05)
        number = client.submit(parse, "12a", key="parse")
        wait(number)
        client.dump_cluster_state("dump")
        return poison.status, number.status


async def dump_busy(**options):
    async with in_process({}) as (_, client, worker):
        futures = [client.submit(at_gate, key=key) for key in ("first", "second")]
        await until(lambda: len(machine(worker).tasks) == 2)
        await client.dump_cluster_state("dump", **options)
        return [future.status for future in futures]


def busy():
    return dump_busy(format="yaml")


def without_tasks():
    return dump_busy(exclude=("tasks", "run_spec"))


async def deaf_worker():
    """A worker gives the scheduler an address at which nothing listens."""
    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        async with in_process({"contact_address": address}) as (_, client, worker):
            future = client.submit(at_gate, key="held")
            await until(lambda: machine(worker).tasks)
            await client.dump_cluster_state("dump")
            return future.status


if __name__ == "__main__":
    main(globals())
