"""An array job: smooths and standardises a matrix, then finds its covariance and largest components."""

import dask
import dask.array as da
import numpy as np
from common import cluster


def smooth(block):
    return (np.roll(block, 1, axis=0) + block + np.roll(block, -1, axis=0)) / 3


if __name__ == "__main__":
    with cluster():
        samples = da.random.default_rng(0).normal(size=(24_000, 600), chunks=(500, 200))
        smoothed = samples.map_overlap(smooth, depth={0: 1, 1: 0}, boundary="reflect")
        standard = ((smoothed - smoothed.mean(axis=0)) / smoothed.std(axis=0)).persist()

        covariance = standard.T @ standard / len(standard)
        _, strengths, _ = da.linalg.svd(standard[:, :60].rechunk({1: -1}))
        covariance, strengths = dask.compute(covariance, strengths)
    print(covariance.shape, strengths[:3])
