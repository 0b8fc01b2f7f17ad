"""Jobs of several shapes, on any number of workers. Their tasks sleep, so cores set no limit."""

import random
import sys
import time

import dask
from common import processes


def work(seconds, *inputs):
    time.sleep(seconds)
    return seconds


def uneven(client):
    rng = random.Random(1)
    return client.gather(client.map(work, [rng.uniform(0.05, 0.6) for _ in range(48)]))


def tree(client):
    parts = [dask.delayed(work)(0.25) for _ in range(32)]
    while len(parts) > 1:
        parts = [dask.delayed(work)(0.25, *pair) for pair in zip(parts[::2], parts[1::2])]
    return parts[0].compute()


def rounds(client):
    return [client.gather(client.map(work, [0.3] * 6, pure=False)) for _ in range(8)]


def chains(client):
    ends = [None] * 3
    for _ in range(12):
        ends = [dask.delayed(work)(0.3, end) for end in ends]
    return dask.compute(*ends)


def short_tasks(client):
    return client.gather(client.map(work, [0.004] * 1500, pure=False))


if __name__ == "__main__":
    with processes(n_workers=int(sys.argv[2]), threads_per_worker=2) as client:
        start = time.monotonic()
        globals()[sys.argv[1]](client)
        print(f"OUTCOME: seconds={time.monotonic() - start:.2f}")
