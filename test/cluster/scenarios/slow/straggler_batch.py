"""The invoices are nearly all done in two seconds, then one thread works on alone.

There is one task per account, and one account has thirty times the orders of any
other. The job lasts as long as that task. Batches of equal size cure it.
"""

import sys
import time

from distributed import Client, LocalCluster
from loopback import LOCAL


def invoice(orders):
    for _ in orders:
        time.sleep(0.03)
    return len(orders)


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    accounts = [[(a, n) for n in range(300 if a == 11 else 10)] for a in range(24)]
    if fixed:
        batches = [orders[i : i + 10] for orders in accounts for i in range(0, len(orders), 10)]
    else:
        batches = accounts  # culprit
    with LocalCluster(n_workers=2, threads_per_worker=2, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        done = client.gather(client.map(invoice, batches))  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} orders={sum(done)} tasks={len(done)} largest_task={max(done)}")
