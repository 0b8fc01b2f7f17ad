"""Persisting an array to speed up several passes makes every pass slower.

The array is larger than the workers' memory, so each pass reads every chunk back from
disk and pushes another out to make room. The chunks are cheap to make: do not persist.
"""

import sys
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait
from loopback import LOCAL


def make_slab(block_id=None):
    return np.full((1, 2_000_000), float(block_id[0]))  # 16 MB


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="450MB", **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        cube = da.map_blocks(make_slab, chunks=((1,) * 56, (2_000_000,)), meta=np.empty((0, 0)))
        if not fixed:
            cube = cube.persist()  # culprit
            wait(cube)
        counts = [int((cube > level).sum().compute()) for level in range(0, 60, 10)]  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={sum(counts)}")
