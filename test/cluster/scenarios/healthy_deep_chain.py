"""Nothing is wrong: a task waits for a while on the end of a chain of 2,500 tasks."""

import operator
import time

from common import LINGER, processes
from distributed import worker_client

LINKS = 2500


def first():
    time.sleep(LINGER + 1)
    return 1


def parent():
    graph = {"link-0": (first,)}
    graph.update({f"link-{i}": (operator.neg, f"link-{i - 1}") for i in range(1, LINKS)})
    with worker_client() as client:
        return client.get(graph, f"link-{LINKS - 1}", sync=False).result()


if __name__ == "__main__":
    with processes(n_workers=1, threads_per_worker=2) as client:
        print("OUTCOME:", client.submit(parent, key="parent").result())
