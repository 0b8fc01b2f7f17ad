"""Hangs: tasks leak memory until the only worker pauses, with nothing to spill."""

import sys
import time

from distributed import Client, LocalCluster

HOLD = 12  # seconds to stay, so that there is time to look


def leak(i: int) -> int:
    vars(sys).setdefault("_leaked", []).append(b"x" * 10_000_000)
    time.sleep(0.2)
    return i


def is_paused(client: Client) -> bool:
    return "paused" in client.run(lambda dask_worker: dask_worker.status.name).values()


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            memory_limit="300MB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        futures = client.map(leak, range(40))  # submits
        while not is_paused(client) and not all(future.done() for future in futures):
            time.sleep(0.2)

        time.sleep(HOLD)

        done = sum(future.done() for future in futures)
    print("OUTCOME:", "completed" if done == len(futures) else "stuck", f"done={done}/{len(futures)}")
