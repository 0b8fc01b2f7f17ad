"""Thirty-two independent quotes take as long on the cluster as in a plain loop.

The client waits for each result before it submits the next task, so the scheduler
never knows of more than one. Submitting them all and then gathering cures it.
"""

import sys
import time

from distributed import Client, LocalCluster
from loopback import LOCAL


def quote(policy):
    time.sleep(0.25)
    return policy * 3


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=2, threads_per_worker=2, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        prices = []
        for policy in range(32):
            future = client.submit(quote, policy)  # submits
            prices.append(future if fixed else future.result())  # culprit
        if fixed:
            prices = client.gather(prices)
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={sum(prices)}")
