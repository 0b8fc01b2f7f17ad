"""Workloads in which nothing is wrong, and near misses of each check."""

import asyncio
import operator
import os
import sys
import time

import dask
from common import (
    LINGER,
    LOCAL,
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
from distributed import (
    Client,
    Event,
    Lock,
    Queue,
    Reschedule,
    Semaphore,
    Variable,
    Worker,
    get_client,
    wait,
    worker_client,
)
from faults import bounce


def collections():
    import dask.array as da
    import dask.bag as db
    import dask.dataframe as dd
    import numpy as np
    import pandas as pd

    with processes(threads_per_worker=2):
        x = da.random.default_rng(0).random((2000, 2000), chunks=250).persist()
        (x @ x.T).mean().compute()
        x.rechunk((2000, 50), method="p2p").std().compute()
        x.map_overlap(np.cos, depth=1).sum().compute()
        table = pd.DataFrame({"k": np.arange(400_000) % 1000, "v": 1.0})
        left, right = dd.from_pandas(table, npartitions=16), dd.from_pandas(table[:1000], npartitions=4)
        rows = len(
            left.shuffle("k", shuffle_method="p2p").merge(
                right, on="k", shuffle_method="p2p", broadcast=False
            )
        )
        left.set_index("k").groupby("k").v.sum().compute()
        words = db.from_sequence(range(5000), npartitions=25).map(lambda n: n % 7).frequencies().compute()
        return rows, len(words)


class SlowDisk:
    """Makes the import of pandas take as long as it does from a network file system."""

    def __init__(self):
        self.delays = [LINGER / 200] * 200

    def find_spec(self, name, path, target=None):
        if self.delays and name.startswith("pandas"):
            time.sleep(self.delays.pop())


def slow_import():
    """A worker unpickles a task on its event loop, and so imports pandas there."""
    import pandas as pd

    with processes(n_workers=1) as client:
        client.run(lambda: sys.meta_path.insert(0, SlowDisk()))
        time.sleep(1)  # a pulse or two on either side
        rows = client.submit(len, pd.DataFrame({"k": range(7)}), key="rows").result()
        time.sleep(2)
        return rows


def adaptive():
    with local_cluster(n_workers=0, resources={"DISK": 1}) as cluster, Client(cluster) as client:
        futures = client.map(time.sleep, [0.05] * 60, pure=False) + client.map(
            abs, range(5), resources={"DISK": 1}
        )
        time.sleep(LINGER - 1)  # a queue that is slow to grant workers
        cluster.adapt(minimum=0, maximum=2, interval="200ms", wait_count=2)
        client.gather(futures)
        del futures
        while cluster.workers:
            time.sleep(0.1)
        return client.submit(abs, -1).result()


def block(i):
    return os.urandom(20_000_000)


def spilling():
    with processes(memory_limit="400MB") as client:
        blocks = client.map(block, range(36))
        wait(blocks)
        spilled = any(client.run(lambda dask_worker: len(dask_worker.data.disk)).values())
        time.sleep(LINGER - 2)
        return spilled, sum(client.gather(client.map(len, blocks)))


class Counter:
    n = 0

    def add(self):
        self.n += 1
        return self.n


def take_turns(seconds):
    with Lock("turn"), Semaphore(max_leases=2, name="two"):
        time.sleep(seconds)


def consume():
    Event("go").wait()
    return Queue("jobs").get()


def parent(n):
    with worker_client() as client:
        return sum(client.gather(client.map(operator.neg, range(n), pure=False)))


def wait_for_slow_child():
    return get_client().submit(time.sleep, LINGER - 1, key="slow-child").result()


def coordination():
    with processes(threads_per_worker=4) as client:
        actor = client.submit(Counter, actor=True).result()
        waiting = [
            client.submit(consume),
            client.submit(wait_for_slow_child),
            *client.map(take_turns, [LINGER - 1, 0.1]),
        ]
        counts = [actor.add().result() for _ in range(20)]
        parents = client.gather(client.map(parent, range(1, 9)))
        Variable("answer").set(client.scatter(42, broadcast=True))
        time.sleep(LINGER - 1)
        Event("go").set()
        Queue("jobs").put(1)
        return counts[-1], len(parents), client.gather(waiting)[0], Variable("answer").get().result()


def flaky(attempts):
    tries = vars(sys).setdefault("_tries", [])
    tries.append(1)
    time.sleep(0.5)
    if len(tries) < attempts:
        raise OSError("not yet")


def reschedule_a_little():
    tries = vars(sys).setdefault("_reschedules", [])
    tries.append(1)
    if len(tries) < 20:
        raise Reschedule


async def near_misses():
    """Each of these comes close to a check, and is fine."""
    async with in_process({"nthreads": 3}, {}) as (scheduler, client, a, b):
        retried = client.submit(flaky, 14, retries=20, workers=[a.address])
        slow = client.submit(at_gate, key="slow", workers=[a.address])
        after = client.submit(abs, slow, key="after")
        await client.submit(reschedule_a_little, workers=[a.address])
        same = [client.submit(operator.add, 1, 2, key="same") for _ in range(2)]
        for _ in range(2):
            await client.compute(dask.delayed(sum)([dask.delayed(abs, pure=True)(i) for i in range(5)]))

        needy = client.submit(abs, -1, key="needy", resources={"GPU": 1})
        await until(lambda: scheduler.unrunnable)
        async with Worker(scheduler.address, resources={"GPU": 1}, **LOCAL):
            await needy
            del needy
            await until(lambda: "needy" not in scheduler.tasks)
        await until(lambda: len(scheduler.workers) == 2)

        scheduler.extensions["amm"].stop()  # it would drop one of the two replicas
        data = await client.scatter("kept", broadcast=True)
        recomputed = client.submit(abs, -5, key="recomputed", workers=[b.address], allow_other_workers=True)
        await until(lambda: state_on(b, "recomputed") == "memory")
        await b.close()
        await until(lambda: b.address not in scheduler.workers)
        await retried
        gate().set()
        return await client.gather([after, data, recomputed, *same])


async def holds_scattered_data():
    async with in_process({}, {}) as (_, client, *_workers):
        data = await client.scatter([1, 2], broadcast=True)
        await asyncio.sleep(LINGER)
        return await client.gather(data)


def stolen_back_once():
    return bounce(2)


def hold_memory():
    # In one piece, it would keep the GIL for seconds where fresh memory is slow to come.
    held = [b"x" * 43_000_000 for _ in range(5)]
    time.sleep(LINGER + 1)
    return sum(map(len, held))


def holds_memory_a_while():
    with processes(n_workers=1, memory_limit="330MB") as client:
        pid = client.run(os.getpid)
        size = client.submit(hold_memory).result()
        statuses = [event["status"] for _, event in client.get_events(*pid) if "status" in event]
        return size, "paused" in statuses, client.run(os.getpid) == pid


def short_stall():
    import ctypes

    with processes(n_workers=1) as client:
        return client.submit(lambda: ctypes.PyDLL(None).sleep(2)).result()


def closed_with_data():
    """The cluster closes first, while the client still holds data that exists nowhere else."""
    cluster = local_cluster()
    client = Client(cluster)
    kept = client.scatter([1, 2, 3]), client.map(time.sleep, [0.5] * 10, pure=False)
    cluster.close()
    return len(kept)


def never_closed():
    client = Client(local_cluster())
    vars(sys)["_kept"] = client, client.scatter([1, 2, 3]), client.map(time.sleep, [0.2] * 20, pure=False)
    wait_until(lambda: any(client.processing().values()))


async def user_error():
    async with in_process({}) as (_, client, _worker):
        failed = client.map(lambda n: 1 / n, [0] * 50, pure=False, key="divide")
        downstream = client.submit(sum, failed, key="downstream")
        await wait(downstream)
        return downstream.status


if __name__ == "__main__":
    main(globals())
