"""The workers' memory climbs all through the job, though each frame is used only once.

The client appends every frame's future to a list just to count them, and a result
stays on its worker as long as a future points at it. Keeping the key instead frees it.
"""

import sys
import time

import numpy as np
from distributed import Client, LocalCluster
from loopback import LOCAL


def decode(number):
    time.sleep(0.3)
    return np.full(2_500_000, float(number))  # 20 MB


def brightness(frame):
    time.sleep(0.2)
    return float(frame.mean())


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="750MB", **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        start = time.monotonic()
        seen, levels = [], []
        for first in range(0, 36, 4):
            frames = client.map(decode, range(first, first + 4))  # submits
            levels += client.gather(client.map(brightness, frames))
            seen += [frame.key for frame in frames] if fixed else frames  # culprit
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} frames={len(seen)} total={sum(levels):.0f}")
