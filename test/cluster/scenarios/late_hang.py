"""A task works for a while, and then waits for ever on a queue that nobody fills.
A stack that is taken once, early, blames the part that finished.
"""

import queue
import time

from distributed import Client, LocalCluster

HOLD = 18


def prepare():
    time.sleep(3)


def collect(replies):
    return replies.get()  # culprit


def job():
    prepare()
    return collect(queue.Queue())


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        result = client.submit(job, key="job")  # submits
        time.sleep(HOLD)
        state = "stuck" if result.status == "pending" else "completed"
    print("OUTCOME:", state)
