"""On a new cluster of the Gateway, one task raises, and another needs a resource that no worker has."""

import importlib.util
import json
import sys
from time import monotonic

from dask_gateway import Gateway
from distributed import wait


def parse(text):
    return int(text)  # raises


def submit(client):
    bad = client.submit(parse, "twelve", key="parse")
    wait(bad)
    train = client.submit(abs, -1, key="train", resources={"GPU": 1})  # submits
    return bad, client.submit(abs, train, key="report")


def installed():
    return [name for name in ("daskscope", "daskscope_probe") if importlib.util.find_spec(name)]


def loaded():
    return [name for name in sys.modules if "daskscope" in name]


def everywhere(client, function):
    return [client.run_on_scheduler(function), *client.run(function).values()]


def attached(cluster, client):
    print("ADDRESS", cluster.scheduler_address, flush=True)
    input()
    futures = submit(client)
    input()
    return {"statuses": [future.status for future in futures]}


def healthy(cluster, client):
    print("ADDRESS", cluster.scheduler_address, flush=True)
    input()
    print("RESULT", client.submit(parse, "12").result(), flush=True)
    sys.exit()


def recorded(cluster, client):
    import daskscope

    with daskscope.record(client, "recorded.daskscope") as recording:
        futures, deadline = submit(client), monotonic() + 60
        while len(recording.findings()) < 2 and monotonic() < deadline:
            pass
        return {"why": recording.why(futures[1])["chain"]}


with Gateway() as gateway, gateway.new_cluster() as cluster, cluster.get_client() as client:
    cluster.scale(2)
    client.wait_for_workers(2)
    result = globals()[sys.argv[1]](cluster, client)
    result.update(installed=everywhere(client, installed), loaded=everywhere(client, loaded))
    print("RESULT", json.dumps(result), flush=True)
