"""Eight tiles are being read at any moment, but they come in no faster than one by one.

The array is opened with one cluster-wide lock, so seven of the eight threads are always
waiting for it. The store is safe to read in parallel and needs no lock.
"""

import sys
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, Lock
from loopback import LOCAL


class TileStore:
    shape, dtype, ndim = (800, 400), np.dtype("float64"), 2

    def __getitem__(self, window):
        time.sleep(0.3)
        return np.ones(self.shape)[window].copy()


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=2, threads_per_worker=4, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        lock = False if fixed else Lock("tiles")  # culprit
        image = da.from_array(TileStore(), chunks=100, lock=lock, name="tile", meta=np.empty((0, 0)))
        total = image.sum().compute()  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} tiles={image.npartitions} total={total:.0f}")
