"""Nothing is wrong: a task waits fifteen seconds for an export made outside the cluster.
It looks for the file twice a second, sleeps in between, has a deadline, and goes on
as soon as the file is there.
"""

import tempfile
import threading
import time
from pathlib import Path

from common import processes


def await_export(path):
    for polls in range(120):
        if path.exists():
            return polls
        time.sleep(0.5)
    raise TimeoutError(path)


def announce(polls):
    return f"polls={polls}"


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        processes(n_workers=2, threads_per_worker=1) as client,
    ):
        start = time.monotonic()
        export = Path(folder, "export.done")
        threading.Timer(15, export.touch).start()
        ready = client.submit(await_export, export)  # submits
        evidence = client.submit(announce, ready).result()
        seconds = time.monotonic() - start
    print(f"OUTCOME: completed seconds={seconds:.1f} {evidence}")
