"""Hangs: a task needs a GPU that no worker has.

The tasks around it finish, and the report that depends on it waits with no error.
"""

import time

from distributed import Client, LocalCluster, wait

HOLD = 12  # seconds to stay, so that there is time to look


def load(i: int) -> list[int]:
    time.sleep(0.05)
    return list(range(i, i + 10))


def train(batches: list[list[int]]) -> int:
    return sum(map(sum, batches))


def report(model: int, sizes: list[int]) -> str:
    return f"model {model} from {sum(sizes)} rows"


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            resources={"DISK": 1},
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        batches = client.map(load, range(8), resources={"DISK": 1})
        sizes = client.map(len, batches)
        model = client.submit(train, batches, key="train", resources={"GPU": 1})  # submits
        summary = client.submit(report, model, sizes, key="report")
        wait(batches + sizes, timeout=60)

        time.sleep(HOLD)

        healthy = [f.status for f in batches + sizes]
        assigned = sum(map(len, client.processing().values()))
        state = {"pending": "stuck", "finished": "completed"}.get(summary.status, "failed")
        evidence = (
            f"train={model.status} report={summary.status} assigned={assigned}"
            f" others_finished={healthy.count('finished')}/{len(healthy)}"
        )
    print("OUTCOME:", state, evidence)
