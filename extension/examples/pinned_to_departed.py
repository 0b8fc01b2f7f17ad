"""Hangs: a task is pinned to a worker that then restarts.

The worker comes back with the same name and a new address, but the task keeps the old address.
"""

import time

from distributed import Client, Event, LocalCluster, wait

HOLD = 12  # seconds to stay, so that there is time to look
READER, WRITER = 0, 1  # LocalCluster names its workers with numbers


def download() -> list[int]:
    Event("source-ready").wait(timeout=60)
    return [1, 2, 3]


def store(rows: list[int]) -> int:
    return len(rows)


def address_of(client: Client, name: int) -> object:
    workers = client.scheduler_info()["workers"]
    return next((a for a, w in workers.items() if w["name"] == name), None)


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        before = address_of(client, WRITER)
        rows = client.submit(download, key="download", workers=[READER])
        stored = client.submit(store, rows, key="store", workers=[WRITER])  # submits
        time.sleep(0.5)  # let the scheduler receive both tasks

        client.restart_workers([before])
        client.wait_for_workers(2, timeout=60)
        after = address_of(client, WRITER)
        Event("source-ready").set()
        retry = client.submit(store, rows, key="retry", workers=[WRITER])
        wait([rows, retry], timeout=60)

        time.sleep(HOLD)

        state = {"pending": "stuck", "finished": "completed"}.get(stored.status, "failed")
        evidence = (
            f"store={stored.status} download={rows.status}"
            f" address_changed={before != after} same_name_retry={retry.status}"
        )
    print("OUTCOME:", state, evidence)
