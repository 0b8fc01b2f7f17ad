"""A task works for a while, and then waits for ever on a queue that nobody fills.
A stack that is taken once, early, blames the part that finished.
"""

import queue
import time

from common import processes

SECONDS = 18


def prepare():
    time.sleep(3)


def collect(replies):
    return replies.get()  # culprit


def job():
    prepare()
    return collect(queue.Queue())


if __name__ == "__main__":
    with processes(n_workers=1, threads_per_worker=1) as client:
        result = client.submit(job, key="job")  # submits
        time.sleep(SECONDS)
        state = "stuck" if result.status == "pending" else "completed"
    print("OUTCOME:", state)
