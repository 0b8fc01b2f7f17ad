"""Eight threads are free, yet only one task runs at a time.

The loop folds each index into a running result, so every merge waits for the one
before it. Merging in pairs does the same 31 merges in five rounds.
"""

import sys
import time

from dask import delayed
from distributed import Client, LocalCluster
from loopback import LOCAL


@delayed
def build_index(shard):
    time.sleep(0.05)
    return {shard}


@delayed
def merge_indexes(left, right):
    time.sleep(0.3)
    return left | right


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=2, threads_per_worker=4, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        parts = [build_index(shard) for shard in range(32)]
        if fixed:
            while len(parts) > 1:
                parts = [merge_indexes(a, b) for a, b in zip(parts[::2], parts[1::2])]
        whole = parts[0]
        for part in parts[1:]:
            whole = merge_indexes(whole, part)  # culprit
        shards = whole.compute()  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} shards={len(shards)}")
