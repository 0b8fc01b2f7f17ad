"""More jobs that are slow or large, on every kind of collection, and well-tuned ones."""

import threading
import time

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import main, processes
from dask.utils import SerializableLock
from distributed import KilledWorker, wait

MEGABYTE = 10**6 // 8


def warm(client):
    """So that no job's time is that of its imports."""
    client.run(exec, "import dask.array, dask.bag, dask.dataframe")


def orders(part, rows=200_000):
    rng = np.random.default_rng(part)
    return pd.DataFrame({"shop": rng.integers(0, 40, rows), "price": rng.random(rows)})


def tuned_array():
    with processes() as client:
        warm(client)
        x = da.random.default_rng(0).random((8000, 8000), chunks=(1000, 4000))
        return (da.sin(x) ** 2 + da.cos(x) ** 2).mean(axis=0).compute().shape


def tuned_anomaly():
    with processes() as client:
        warm(client)
        x = da.random.default_rng(0).random((6000, 6000), chunks=(1500, 2000))
        return round(float((x - x.mean(axis=0)).std().compute()), 1)


def tuned_matrices():
    with processes() as client:
        warm(client)
        x = da.random.default_rng(0).random((3000, 3000), chunks=1000)
        return round(float((x @ x.T).mean().compute()))


def tuned_dataframe():
    with processes() as client:
        warm(client)
        table = dd.from_map(orders, range(16), rows=2_000_000, meta=orders(0, 0))
        return len(table[table.price > 0.1].groupby("shop").price.agg(["mean", "max", "count"]).compute())


def tuned_shuffle():
    with processes() as client:
        warm(client)
        table = dd.from_map(orders, range(8), rows=500_000, meta=orders(0, 0))
        return int(table.shuffle("shop").map_partitions(len).compute().sum())


def score(number):
    time.sleep(0.01)
    return number % 7


def tuned_bag():
    with processes(threads_per_worker=2) as client:
        warm(client)
        return db.range(1600, npartitions=16).map(score).filter(bool).count().compute()


def fit(rate):
    time.sleep(0.4)
    return rate


def tuned_rounds():
    """Each round fills the cluster, and needs the answer of the last."""
    with processes(threads_per_worker=2) as client:
        best = 0
        for _ in range(8):
            best = max(client.gather(client.map(fit, [best + n for n in range(4)], pure=False)))
        return best


def one_partition():
    with processes(threads_per_worker=2) as client:
        warm(client)
        numbers = db.range(400, npartitions=1)  # culprit: one_partition
        return numbers.map(score).sum().compute()


def price_up(part):
    time.sleep(len(part) / 100_000)
    return part.price.sum()


def skewed_partitions():
    with processes(threads_per_worker=2) as client:
        warm(client)
        table = dd.from_map(orders, range(12), [500_000] + [20_000] * 11, meta=orders(0, 0))
        sums = table.map_partitions(price_up, meta=(None, float))  # culprit: skewed_partitions
        return len(sums.compute())


class Archive:
    shape, dtype, ndim = (600, 400), np.dtype("float64"), 2

    def __getitem__(self, window):
        time.sleep(0.2)
        return np.ones(self.shape)[window].copy()


def library_lock():
    with processes(n_workers=1, threads_per_worker=4) as client:
        warm(client)
        options = {"chunks": 100, "lock": SerializableLock(), "meta": np.empty((0, 0))}
        image = da.from_array(Archive(), name="scan", **options)  # culprit: library_lock
        return int(image.sum().compute())


def write_row(row):
    lock = vars(threading).setdefault("database_lock", threading.Lock())
    with lock:  # culprit: own_lock
        time.sleep(0.2)
    return row


def own_lock():
    with processes(n_workers=1, threads_per_worker=4) as client:
        return sum(client.gather(client.map(write_row, range(24))))


def tidy(values):
    return sum(n % 3 for n in range(25_000_000 + len(values)))  # culprit: busy_script


def busy_script():
    with processes(threads_per_worker=2) as client:
        return sum(tidy(client.gather(client.map(fit, range(n, n + 8)))) for n in range(0, 40, 10))


def many_futures():
    with processes() as client:
        return sum(client.gather(client.map(abs, range(1500))))  # culprit: many_futures


def look_up(number, table):
    return table[f"{number:020}"]


def large_argument():
    with processes() as client:
        table = {f"{n:020}": n for n in range(400_000)}  # culprit: large_argument
        return sum(client.gather([client.submit(look_up, n, table, pure=False) for n in range(6)]))


def read_band(block_id=None):
    time.sleep(0.4)
    return np.full((1, 1000), float(block_id[0]))


def fused_again():
    with processes(threads_per_worker=2) as client:
        warm(client)
        bands = da.map_blocks(read_band, chunks=((1,) * 8, (1000,)), meta=np.empty((0, 0)))
        return [int((bands > n).sum().compute()) for n in range(5)]  # culprit: fused_again


def convert(prices):
    time.sleep(0.4)
    return prices * 2


def projected():
    """Dask reads only the columns that each graph needs, which gives the steps after that new names."""
    table = dd.from_pandas(orders(0, 16_000).assign(day=1, till=2, clerk=3), npartitions=16)
    return table.assign(cost=table.price.map_partitions(convert, meta=("price", float)))


def other_columns():
    with processes(threads_per_worker=2) as client:
        warm(client)
        table, sizes = projected(), []
        for column in ("shop", "day", "till", "clerk"):
            sizes.append(len(table.groupby(column).cost.sum().compute()))  # culprit: other_columns
        return sizes


def partitions_in_turn():
    with processes(threads_per_worker=2) as client:
        warm(client)
        table = projected()
        return [
            len(table.partitions[n : n + 4].groupby("shop").cost.sum().compute()) for n in range(0, 16, 4)
        ]


def slices_in_turn():
    """Each graph reads other chunks of one array."""
    with processes(threads_per_worker=2) as client:
        warm(client)
        bands = da.map_blocks(read_band, chunks=((1,) * 32, (1000,)), meta=np.empty((0, 0)))
        return [int(bands[n : n + 8].sum().compute()) for n in range(0, 32, 8)]


def lost_once():
    """What a worker took with it is computed again, which is no repeat of the script's."""
    with processes(threads_per_worker=2) as client:
        parts = client.map(fit, range(24))
        wait(parts)
        client.retire_workers(list(client.nthreads())[:1])
        return client.submit(sum, parts).result()


def make_tile(block_id=None):
    time.sleep(0.1)
    return np.full((1, 12 * MEGABYTE), float(block_id[0]))


def waits_for_the_mean():
    with processes(memory_limit="600MB"):
        x = da.map_blocks(make_tile, chunks=((1,) * 48, (12 * MEGABYTE,)), meta=np.empty((0, 0)))
        return int(abs(x - x.mean()).max().compute())  # culprit: waits_for_the_mean


def persisted_twice():
    with processes():
        raw = da.map_blocks(make_tile, chunks=((1,) * 20, (12 * MEGABYTE,)), meta=np.empty((0, 0)))
        raw = raw.persist()  # culprit: persisted_twice
        wait(raw)
        scaled = (raw * 2).persist()
        wait(scaled)
        clipped = scaled.clip(0, 9).persist()
        del scaled
        return int(clipped.max().compute())


def huge_chunks():
    with processes(memory_limit="900MB"):
        x = da.random.random((2, 280 * MEGABYTE), chunks=(1, -1))  # culprit: huge_chunks
        return int(sum(dask.compute(x.sum(), x.max(), x.min())))


def huge_fused_chunks():
    """Growth is recorded in steps, so the chunks are well over the half of a worker that counts as large."""
    with processes(memory_limit="1200MB"):
        x = da.random.random((4, 780 * MEGABYTE), chunks=(1, -1))  # culprit: huge_fused_chunks
        return int(x.sum().compute() > 0)


def normalise(part):
    return ((part - part.mean()) / part.std()).abs().max()


def tuned_partitions():
    """Partitions of the size that Dask advises, of which the user's function makes a few copies."""
    with processes() as client:
        warm(client)
        table = dd.from_map(orders, range(6), rows=6_000_000, meta=orders(0, 0))
        return len(table.map_partitions(normalise).compute())


def pair_up(points):
    pairs = []
    for _ in range(points):
        pairs.append(np.sqrt(np.arange(5 * MEGABYTE)))  # culprit: killed_in_a_task
    return len(pairs)


def killed_in_a_task():
    dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with processes(memory_limit="400MB") as client:
        try:
            return client.submit(pair_up, 400).result()
        except KilledWorker:
            return "killed"


def published():
    with processes() as client:
        client.publish_dataset(tiles=client.submit(make_tile, (1,), key="tile"))
        return client.gather(client.map(fit, range(6)))


if __name__ == "__main__":
    main(globals())
