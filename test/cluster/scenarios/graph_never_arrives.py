"""The client waits and the workers are idle, but there is no task to ask about.
The scheduler is still turning the graph into tasks, on a thread that waits for a lock.
Real jobs get here through locks inside Dask's own expressions; this one stages it.
"""

import os
import threading
import time

from common import local_cluster
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client

SECONDS = 15


class LazyLayer(MaterializedLayer):
    def __iter__(self):
        if threading.current_thread().name.startswith("Dask-Offload"):
            lock = threading.Lock()
            with lock, lock:  # culprit
                pass
        return super().__iter__()


if __name__ == "__main__":
    cluster = local_cluster(n_workers=1)
    client = Client(cluster)
    graph = HighLevelGraph({"total": LazyLayer({"total": (sum, [1, 2])})}, {"total": set()})
    total = client.compute(Delayed("total", graph), optimize_graph=False)  # submits
    time.sleep(SECONDS)
    state = "stuck" if total.status == "pending" else "completed"
    print("OUTCOME:", state, f"tasks_on_scheduler={len(cluster.scheduler.tasks)}", flush=True)
    client.close()
    cluster.close()
    os._exit(0)  # the blocked thread would keep Python from exiting
