"""Matching names on four threads is no faster than on one, and uses one core.

The edit distance is pure Python, which holds the GIL, so the threads of the only
worker take turns. Four processes with one thread each can use every core.
"""

import sys
import time

import dask.bag as db
from distributed import Client, LocalCluster
from loopback import LOCAL


def distance(number):
    left, right = f"{number}abcde" * 40, f"badce{number}" * 40
    row = list(range(len(right) + 1))
    for i, a in enumerate(left, 1):
        above, row = row, [i]
        for j, b in enumerate(right):
            row.append(min(row[j] + 1, above[j + 1] + 1, above[j] + (a != b)))
    return row[-1]


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    workers, threads = (4, 1) if fixed else (1, 4)  # culprit
    with (
        LocalCluster(n_workers=workers, threads_per_worker=threads, **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        scores = db.from_sequence(range(100, 580), npartitions=16).map(distance).compute()  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={sum(scores)}")
