"""Chunks of under a megabyte drive a worker up by 400 MB, and moments later it is all gone.

Inside each task, broadcasting builds the difference of every point from every centre.
Dask never sees that temporary. Going through the points in slabs keeps it small.
"""

import sys
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from loopback import LOCAL


def nearest(points, centres, slab):
    labels = []
    for first in range(0, len(points), slab):
        gaps = points[first : first + slab, None, :] - centres[None, :, :]  # culprit
        time.sleep(0.8 * len(gaps) / len(points))
        labels.append(np.einsum("pcd,pcd->pc", gaps, gaps).argmin(axis=1))
    return np.concatenate(labels)


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    centres = np.random.default_rng(1).random((400, 32))
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="750MB", **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        points = da.random.default_rng(0).random((36_000, 32), chunks=(3600, 32))
        slab = 200 if fixed else 3600
        labels = points.map_blocks(nearest, centres, slab, drop_axis=1, meta=np.empty(0, int))
        labels = labels.compute()  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} points={len(labels)} checksum={labels.sum()}")
