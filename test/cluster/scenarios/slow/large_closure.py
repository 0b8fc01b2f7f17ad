"""Eighteen quick look-ups take seconds, and the workers swell by hundreds of megabytes.

The function closes over a large catalogue, so the catalogue is part of every task and
is pickled and unpickled for each. Scattered beforehand, it travels once per worker.
"""

import sys
import time
from types import SimpleNamespace

import dask
from distributed import Client, LocalCluster
from loopback import LOCAL


def make_labeller(catalogue):
    def label(page):
        return count_known(page, catalogue)  # culprit

    return label


def count_known(page, catalogue):
    time.sleep(0.02)
    return sum(f"product-{page * 100 + n:012}" in catalogue.items for n in range(100))


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    items = {f"product-{n:012}": f"the description of item {n:012}" for n in range(200_000)}
    catalogue = SimpleNamespace(items=items)
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        if fixed:
            shared = client.scatter(catalogue, broadcast=True, hash=False)
            calls = [dask.delayed(count_known)(page, shared) for page in range(18)]
        else:
            label = dask.delayed(make_labeller(catalogue))
            calls = [label(page) for page in range(18)]
        found = dask.compute(*calls)  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} found={sum(found)}")
