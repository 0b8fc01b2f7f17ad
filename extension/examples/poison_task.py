"""Kills workers: one task ends its process, and two innocent ones get KilledWorker too."""

import os
import time

from distributed import Client, KilledWorker, LocalCluster

HOLD = 3


def parse(record: str) -> str:
    time.sleep(0.3)
    if record == "corrupt":
        os._exit(1)  # stands in for a crash in native code
    return record


def compress(text: str) -> str:
    time.sleep(2)
    return text[:4]


def index(text: str) -> list[str]:
    time.sleep(2)
    return text.split()


if __name__ == "__main__":
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        poison = client.submit(parse, "corrupt", key="parse", priority=2)  # submits
        innocent = [
            client.submit(compress, "some text", key="compress", priority=1),
            client.submit(index, "some text", key="index"),
        ]
        futures = [poison, *innocent]
        deadline = time.monotonic() + 90
        while not all(f.done() for f in futures) and time.monotonic() < deadline:
            time.sleep(0.1)
        client.wait_for_workers(1, timeout=60)  # closing can fail while the nanny is replacing it

        time.sleep(HOLD)

        errors = {f.key: f.exception() for f in futures if f.status == "error"}
        killed = [key for key, e in errors.items() if isinstance(e, KilledWorker)]
        state = "failed" if errors else "completed" if all(f.done() for f in futures) else "stuck"
        evidence = (
            f"KilledWorker={','.join(killed) or 'none'}"
            f" innocent_killed={sum(f.key in killed for f in innocent)}/{len(innocent)}"
        )
    print("OUTCOME:", state, evidence)
