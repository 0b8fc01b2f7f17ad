"""One worker has a long backlog while the other two never get a task.

Every task is restricted to the worker that holds a small settings object, and a strict
restriction also forbids stealing. Without it the work spreads over all three.
"""

import sys
import time

from distributed import Client, LocalCluster, get_worker
from loopback import LOCAL


def render(page, settings):
    time.sleep(settings["seconds"])
    return get_worker().name


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=3, threads_per_worker=2, **LOCAL) as cluster, Client(cluster) as client:
        start = time.monotonic()
        [settings] = client.scatter([{"seconds": 0.4}])
        [home] = client.who_has([settings])[settings.key]
        where = None if fixed else [home]  # culprit
        names = client.gather(client.map(render, range(48), settings=settings, workers=where))  # submits
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} pages={len(names)} workers_used={len(set(names))}")
