"""Healthy: a busy cluster steals, cancels, scales, retires a worker and restarts."""

import time
from operator import add, neg

from distributed import Client, LocalCluster, get_client, rejoin, secede, wait

SLOW_SECONDS = 12
N = 1200


def nap(value: object, seconds: float) -> object:
    time.sleep(seconds)
    return value


def fan_out(n: int) -> int:
    client = get_client()
    children = client.map(neg, range(n), key="child")
    secede()
    values = client.gather(children)
    rejoin()
    return int(sum(values))


if __name__ == "__main__":
    graph: dict[tuple[str, int], object] = {("load", i): (neg, i) for i in range(N)}
    graph.update({("pair", i): (add, ("load", i), ("load", (i + 1) % N)) for i in range(N)})
    graph.update({("flip", i): (neg, ("pair", i)) for i in range(N)})
    graph.update({("total", i): (sum, [("flip", j) for j in range(i, i + 20)]) for i in range(0, N, 20)})
    stealing: list[str] = []
    checks = []
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        client.subscribe_topic("stealing", lambda event: stealing.append(event[1][0]))
        first, second = sorted(client.nthreads())
        slow = client.submit(nap, "done", SLOW_SECONDS, key="slow", workers=[first])
        # All of these start on one worker, so the others have to steal them.
        piled = client.map(
            nap, range(300), seconds=0.05, key="piled", workers=[first], allow_other_workers=True
        )
        cluster.scale(3)
        client.wait_for_workers(3)
        wait(piled)
        unwanted = client.map(nap, range(100), seconds=0.2, key="unwanted")
        time.sleep(0.3)
        client.cancel(unwanted)
        checks.append(client.submit(fan_out, 20).result() == -190)
        checks.append(sum(client.get(graph, [k for k in graph if k[0] == "total"])) == N * (N - 1))
        checks.append(second in client.retire_workers([second]))  # its results move to the others
        checks.append(client.gather(piled) == list(range(300)))
        checks.append(slow.result() == "done")
        del slow, piled, unwanted
        time.sleep(1)  # let the retired worker finish leaving
        client.restart()
        checks.append(sum(client.gather(client.map(neg, range(100)))) == -4950)
    evidence = f"steals_confirmed={stealing.count('confirm')} checks={sum(checks)}/{len(checks)}"
    print("OUTCOME:", "completed" if all(checks) else "failed", evidence)
