"""A mean that NumPy takes in a blink lasts for seconds, while the workers are mostly idle.

The chunks are tiny, so nearly all the time goes on building and scheduling thousands of tasks.
"""

import sys
import time

import dask.array as da
from distributed import Client, LocalCluster
from loopback import LOCAL

if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        client.run(exec, "import dask.array")
        start = time.monotonic()
        field = da.ones((1000, 1000), chunks=500 if fixed else 28)  # culprit
        means = (field**2).mean(axis=0).compute()  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={means.sum():.0f}")
