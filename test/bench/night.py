"""The real job from which a night is made. It marks its phases, which `night.ts` repeats or leaves out."""

import random
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait

#: Long enough for every node to have reported all that the last phase did.
QUIET_SECONDS = 1.5


def load(block, block_id=None):
    time.sleep(random.Random(block_id[0] * 100 + block_id[1]).uniform(0.02, 0.3))
    return np.random.default_rng(block_id).random(block.shape)


def score(table, index):
    time.sleep(0.05 + 0.05 * (index % 7))
    return table[index % len(table)]


def publish(total, part):
    if part == 5:
        raise ValueError(f"part {part} has no rows")
    return total


def one_round(client):
    """Overlaps make transfers, the persisted array spills, and the worker that is not preferred steals."""
    blank = da.zeros((16_000, 4_000), chunks=(500, 500))
    field = blank.map_blocks(load, dtype=float).persist()
    (field + field[::-1]).mean(axis=0).compute()
    del field
    table = client.submit(list, range(100))
    preferred = {"workers": [0, 1, 2], "allow_other_workers": True}
    client.gather(client.map(score, [table] * 300, range(300), **preferred))


def main():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "1GB"}
    with LocalCluster(n_workers=4, threads_per_worker=2, **options) as cluster, Client(cluster) as client:

        def phase(name):
            time.sleep(QUIET_SECONDS)
            client.log_event("phase", name)

        client.run(lambda dask_worker: setattr(dask_worker.data.fast, "n", 80e6))
        client.compute(da.zeros(8, chunks=1).map_blocks(np.sin).sum()).result()
        phase("round")
        one_round(client)
        phase("fault")
        parts = client.map(publish, [1.0] * 8, range(8))
        wait(parts)
        del parts
        phase("leave")
        cluster.scale(0)
        while cluster.workers:
            time.sleep(0.05)
        phase("close")


if __name__ == "__main__":
    main()
    print("RESULT {}")
