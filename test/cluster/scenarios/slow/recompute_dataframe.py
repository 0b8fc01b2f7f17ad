"""Six small totals from one table take six times as long as one.

Each compute() in the loop starts from nothing, so every partition is read and parsed
again for every region. Persisting the table before the loop reads it once.
"""

import sys
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from loopback import LOCAL


def read_month(month):
    time.sleep(0.5)
    return pd.DataFrame({"region": np.arange(6000) % 6, "sales": np.full(6000, float(month))})


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=2, threads_per_worker=2, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        table = dd.from_map(read_month, range(12), meta={"region": "int64", "sales": "float64"})
        if fixed:
            table = table.persist()
        totals = []
        for region in range(6):
            totals.append(table[table.region == region].sales.sum().compute())  # culprit
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} computes={len(totals)} total={sum(totals):.0f}")
