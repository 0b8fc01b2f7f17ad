"""Memory shoots up in the first seconds and then drains slowly until the job ends.

Uploads go one at a time per worker. Loads are ten times as quick, and being tied to a host
they skip the scheduler's queue, so the scans pile up. Loading inside the upload task cures it.
"""

import sys
import time

import numpy as np
from distributed import Client, LocalCluster
from loopback import LOCAL


def load_scan(number):
    time.sleep(0.05)
    return np.full(2_500_000, float(number))  # 20 MB


def upload(scan):
    time.sleep(0.5)
    return float(scan[0])


def load_and_upload(number):
    return upload(load_scan(number))


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=3, memory_limit="750MB", resources={"link": 1}, **LOCAL
        ) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        archive = ["127.0.0.1"]  # the host that has the files
        if fixed:
            receipts = client.map(load_and_upload, range(38), workers=archive, resources={"link": 1})
        else:
            scans = client.map(load_scan, range(38), workers=archive)  # culprit
            receipts = client.map(upload, scans, resources={"link": 1})
            del scans
        total = sum(client.gather(receipts))
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={total:.0f}")
