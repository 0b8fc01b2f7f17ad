"""Hangs: a result cannot be unpickled on the worker that needs it.

Its dependent neither runs nor fails, and the result still counts as finished.
"""

import os
import time

from distributed import Client, LocalCluster, wait

HOLD = 12  # seconds to stay, so that there is time to look


class Session:
    """A handle on something that lives in one process."""

    def __init__(self) -> None:
        self.owner = os.getpid()

    def __setstate__(self, state: dict[str, int]) -> None:
        if state["owner"] != os.getpid():
            raise RuntimeError("this session was opened by another process")
        self.__dict__.update(state)


def connect() -> Session:
    return Session()


def query(session: Session) -> int:
    return session.owner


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
        here, there = sorted(client.nthreads())
        session = client.submit(connect, key="connect", workers=[here])
        local = client.submit(query, session, key="local_query", workers=[here])
        remote = client.submit(query, session, key="remote_query", workers=[there])  # submits
        wait([session, local], timeout=60)

        time.sleep(HOLD)

        assigned = remote.key in client.processing().get(there, ())
        state = {"pending": "stuck", "finished": "completed"}.get(remote.status, "failed")
        evidence = (
            f"remote_query={remote.status} assigned={assigned}"
            f" connect={session.status} local_query={local.status}"
        )
    print("OUTCOME:", state, evidence)
