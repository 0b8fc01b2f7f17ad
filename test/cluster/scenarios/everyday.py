"""A healthy workload: what people do with a client, in an order that a seed decides."""

import operator
import os
import random
import sys
import time

import dask
from common import local_cluster, main
from distributed import Client, Variable, as_completed, fire_and_forget, wait, worker_client


def nap(seconds, *inputs):
    time.sleep(seconds)
    return os.urandom(200_000)


def fan_out(n):
    with worker_client() as client:
        return len(client.gather(client.map(nap, [0.1] * n, pure=False)))


def fail(*inputs):
    raise ValueError("the user's own mistake")


class Tally:
    def add(self, n):
        return n + 1


def naps(client, pick, n, seconds=0.02, **options):
    return client.map(nap, [pick.uniform(0, 2 * seconds) for _ in range(n)], pure=False, **options)


def shuffle(client, pick):
    inputs = naps(client, pick, 20)
    wait([client.submit(nap, 0.02, *pick.sample(inputs, 4), pure=False) for _ in range(40)])


def pile_up(client, pick):
    inputs = naps(client, pick, 10)
    preferred = {"workers": [min(client.nthreads())], "allow_other_workers": True}
    wait([client.submit(nap, 0.05, pick.choice(inputs), pure=False, **preferred) for _ in range(40)])


def cancel(client, pick):
    inputs = naps(client, pick, 20, 0.3)
    outputs = [client.submit(nap, 0.1, *pick.sample(inputs, 2), pure=False) for _ in range(20)]
    wait(inputs, return_when="FIRST_COMPLETED")
    client.cancel(inputs + outputs)


def abandon(client, pick):
    next(as_completed(naps(client, pick, 30, 0.4)))


def secede(client, pick):
    client.gather([client.submit(fan_out, pick.randint(3, 12), pure=False) for _ in range(4)])


def fail_and_retry(client, pick):
    failed = client.submit(fail, *naps(client, pick, 3), retries=1, pure=False)
    after = client.submit(len, failed)
    wait(after)
    after.retry()
    wait(after)
    return after


def scatter(client, pick):
    data = client.scatter([os.urandom(100_000) for _ in range(6)], broadcast=pick.random() < 0.5)
    wait([client.submit(nap, 0.02, *pick.sample(data, 3), pure=False) for _ in range(12)])


def spread(client, pick):
    held = naps(client, pick, 12)
    wait(held)
    client.replicate(held[:4])
    client.rebalance()
    client.amm.run_once()
    return held


def share(client, pick):
    name = f"set-{pick.random()}"
    client.publish_dataset(naps(client, pick, 4), name=name)
    with Client(client.scheduler.address, set_as_default=False) as other:
        other.gather(other.get_dataset(name))
        unfinished = naps(other, pick, 8, 0.2)
    client.unpublish_dataset(name)
    Variable("latest", client).set(*naps(client, pick, 1))
    return unfinished


def forget(client, pick):
    fire_and_forget(naps(client, pick, 10, 0.1))


def constrain(client, pick):
    inputs = naps(client, pick, 8, resources={"DISK": 1}, priority=pick.randint(-5, 5))
    wait([client.submit(nap, 0.02, each, resources={"DISK": 0.5}, pure=False) for each in inputs])


def reduce(client, pick):
    level = [dask.delayed(operator.neg)(pick.random()) for _ in range(64)]
    while len(level) > 1:
        level = [dask.delayed(operator.add)(*level[i : i + 2]) for i in range(0, len(level), 2)]
    return client.persist(level[0])


def act(client, pick):
    client.submit(Tally, actor=True, pure=False).result().add(1).result()


DEEDS = [
    shuffle,
    pile_up,
    cancel,
    abandon,
    secede,
    fail_and_retry,
    scatter,
    spread,
    share,
    forget,
    constrain,
    reduce,
    act,
]


def everything():
    """Takes a seed and the number of rounds."""
    seed, rounds = map(int, sys.argv[2:4] or (1, 1))
    pick = random.Random(seed)
    with local_cluster(threads_per_worker=2, resources={"DISK": 1}) as cluster, Client(cluster) as client:
        kept = [deed(client, pick) for _ in range(rounds) for deed in pick.sample(DEEDS, len(DEEDS))]
        client.gather(naps(client, pick, 2, 1))
        return len(kept)


if __name__ == "__main__":
    main(globals())
