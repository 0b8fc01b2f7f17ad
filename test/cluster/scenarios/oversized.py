"""Tasks that need more memory than a worker has, each for another reason."""

import time

from common import main, processes
from distributed import KilledWorker, get_client, wait

MB = 1_000_000


def killed_by(compute, **options):
    options = {
        "n_workers": 1,
        "memory_limit": "500MB",
        "scheduler_kwargs": {"allowed_failures": 1},
        **options,
    }
    with processes(**options):
        try:
            return compute()
        except KilledWorker:
            return "KilledWorker"


def compute_too_big():
    import dask.array as da

    cells = da.arange(35_000_000, chunks=2_500_000, dtype="int64")
    return killed_by(lambda: cells.compute().nbytes, n_workers=2)  # submits: compute_too_big


def load(megabytes):
    return b"x" * (megabytes * MB)


def expand(part, times):
    """It grows in small steps, so that the worker's event loop runs meanwhile."""
    pieces = [bytearray(part[at : at + MB]) for _ in range(times) for at in range(0, len(part), MB)]
    time.sleep(2 if len(pieces) > 100 else 0)
    return len(pieces)


def expand_in_turn(sizes, factors):
    def compute():
        client = get_client()
        futures = []
        for i, (size, factor) in enumerate(zip(sizes, factors)):
            part = client.submit(load, size, key=f"load-{i}")
            futures.append(client.submit(expand, part, factor, key=f"expand-{i}"))  # submits: expand
            wait(futures)
        return client.gather(futures)

    return killed_by(compute)


def large_partition():
    return expand_in_turn([2, 3, 2, 100], [5, 5, 5, 5])


def ordinary_partition():
    return expand_in_turn([2, 3, 2, 2], [5, 5, 5, 250])


def orders(part):
    import pandas as pd

    customers = [*range(part * 500 + 1, part * 500 + 501), *[0] * 900]
    return pd.DataFrame({"customer": customers, "amount": 1.0})


def skewed_join():
    import dask.dataframe as dd

    left, right = dd.from_map(orders, range(8)), dd.from_map(orders, range(1, 9))
    joined = left.merge(right, on="customer", broadcast=False)
    lengths = joined.map_partitions(len)
    return killed_by(lambda: lengths.compute(), memory_limit="700MB")  # submits: skewed_join


if __name__ == "__main__":
    main(globals())
