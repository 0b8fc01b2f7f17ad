"""Nothing is wrong: 320 MB stays on the workers from start to end, on purpose.

The array is slow to load and fits in memory with room to spare. It is persisted once,
read by eight computations, each chosen from the last one's answer, and then released.
"""

import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait
from loopback import LOCAL


def load_slab(block_id=None):
    time.sleep(0.5)
    return np.random.default_rng(block_id[0]).random((1, 2_500_000))  # 20 MB


def share_below(block, level):
    time.sleep(0.25)
    return (block < level).mean(keepdims=True)


if __name__ == "__main__":
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, memory_limit="750MB", **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        cube = da.map_blocks(load_slab, chunks=((1,) * 16, (2_500_000,)), meta=np.empty((0, 0)))
        cube = cube.persist()  # submits
        wait(cube)
        low, high = 0.0, 1.0
        for _ in range(8):
            level = (low + high) / 2
            shares = cube.map_blocks(share_below, level, chunks=(1, 1), meta=np.empty((0, 0)))
            low, high = (level, high) if shares.mean().compute() < 0.9 else (low, level)
        del cube, shares
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} passes=8 percentile_90={level:.2f}")
