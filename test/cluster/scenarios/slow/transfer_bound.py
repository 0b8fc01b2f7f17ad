"""Each round has little work in it, and the workers spend most of it waiting for data.

Every site's task takes the whole 80 MB grid to read one row, and the grid is new each
round, so it is copied to every worker every time. Cut the row out where the grid lives.
"""

import sys
import time

import numpy as np
from distributed import Client, LocalCluster
from loopback import LOCAL


def advance(grid):
    return np.ones((1000, 10_000)) if grid is None else grid + 1


def cut_row(grid, row):
    return grid[row : row + 1].copy()


def sample(grid, row, step):
    return float(grid[row].mean()) + step


if __name__ == "__main__":
    fixed = sys.argv[1:] == ["fixed"]
    with LocalCluster(n_workers=4, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        home, *sites = client.nthreads()
        start = time.monotonic()
        grid, total = None, 0
        for step in range(36):
            grid = client.submit(advance, grid, workers=[home])
            readings = []
            for row, site in enumerate(sites):
                if fixed:  # noqa: SIM108
                    inputs = client.submit(cut_row, grid, row, workers=[home]), 0
                else:
                    inputs = grid, row  # culprit
                readings.append(client.submit(sample, *inputs, step, workers=[site]))  # submits
            total += sum(client.gather(readings))
        seconds = time.monotonic() - start
    print(f"OUTCOME: seconds={seconds:.1f} total={total:.0f}")
