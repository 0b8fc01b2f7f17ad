"""Stalls: one native call keeps the GIL for 8 seconds.

Its worker's event loop cannot run and sends no heartbeat. This example needs Linux or macOS.
"""

import ctypes
import time

from distributed import Client, LocalCluster

HOLD = 12  # seconds to stay, so that there is time to look
STALL = 8


def native_call(seconds: int) -> int:
    ctypes.PyDLL(None).sleep(seconds)  # unlike CDLL, PyDLL keeps the GIL during a call
    return seconds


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
        busy, other = sorted(client.nthreads())
        time.sleep(1)  # a few normal heartbeats first
        call = client.submit(native_call, STALL, key="native_call", workers=[busy])  # submits

        silence = {busy: 0.0, other: 0.0}
        deadline = time.monotonic() + HOLD
        while time.monotonic() < deadline:
            for address, worker in client.scheduler_info()["workers"].items():
                gap = time.time() - worker["last_seen"]
                silence[address] = max(silence.get(address, 0.0), gap)
            time.sleep(0.25)

        state = {"pending": "stuck", "finished": "completed"}.get(call.status, "failed")
        evidence = (
            f"native_call={call.status} heartbeat_gap={silence[busy]:.1f}s"
            f" other_worker_gap={silence[other]:.1f}s"
        )
    print("OUTCOME:", state, evidence)
