"""Deadlocks: every thread waits for a child task, without seceding.

No child ever gets a thread, so no parent ever returns.
"""

import time

from distributed import Client, LocalCluster, get_client

HOLD = 12  # seconds to stay, so that there is time to look
WORKERS, THREADS = 2, 2


def child(i: int) -> int:
    return i * i


def parent(i: int) -> object:
    time.sleep(1)  # some work of its own; meanwhile the other parents start
    return get_client().submit(child, i, key=f"child-{i}").result()


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=THREADS,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        client.wait_for_workers(WORKERS)  # or one worker may get every parent
        parents = client.map(parent, range(WORKERS * THREADS), key="parent")  # submits
        time.sleep(2)

        time.sleep(HOLD)

        running = [stack for tasks in client.call_stack().values() for stack in tasks.values()]
        blocked = sum(any("in result" in frame for frame in stack) for stack in running)
        children = sum(k.startswith("child") for keys in client.processing().values() for k in keys)
        statuses = [f.status for f in parents]
        state = (
            "stuck" if "pending" in statuses else "completed" if set(statuses) == {"finished"} else "failed"
        )
        evidence = (
            f"parents_pending={statuses.count('pending')}/{len(parents)}"
            f" threads_blocked={blocked}/{WORKERS * THREADS} children_assigned={children}"
        )
    print("OUTCOME:", state, evidence)
