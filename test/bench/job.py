"""The benchmarks' side of the cluster. Each case prints its measurements as JSON."""

import asyncio
import json
import operator
import os
import resource
import sys
import time
from types import SimpleNamespace

import dask
import psutil
from distributed import Client, LocalCluster, Scheduler, Worker, wait

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
BARRIER = os.environ.get("DASKSCOPE_BENCH_BARRIER")


def cluster(**options):
    return LocalCluster(
        n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **LOCAL, **options
    )


def pairs(tasks):
    n, name = tasks // 2, os.urandom(16).hex()
    graph = {(f"load-{name}", i): (operator.neg, i) for i in range(n)}
    graph.update({(f"add-{name}", i): (operator.add, (f"load-{name}", i), 1) for i in range(n)})
    return graph, [(f"add-{name}", i) for i in range(n)]


def await_release(client):
    """In a pair, both sides begin when the file in `BARRIER` is there. Each says first that it is ready."""
    if BARRIER:
        print("READY", client.scheduler.address, flush=True)
        while not os.path.exists(BARRIER):
            time.sleep(0.002)


def measured(client, work):
    """CPU and wall time of `work` alone, in the scheduler's process and the workers'."""
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    cpu = lambda: time.process_time() + sum(client.run(time.process_time).values())  # noqa: E731
    await_release(client)
    began, used = time.perf_counter(), cpu()
    work()
    while client.cluster.scheduler.tasks:
        time.sleep(0.05)
    memory = sum(worker.memory_info().rss for worker in workers) / len(workers)
    return {"wall": time.perf_counter() - began, "cpu": cpu() - used, "memory": memory}


def trivial(tasks, mode=""):
    validate = {f"distributed.{role}.validate": mode == "validate" for role in ("scheduler", "worker")}
    with dask.config.set(validate), cluster() as local, Client(local) as client:
        if mode == "dashboard":
            print("DASHBOARD", local.dashboard_link, flush=True)
            sys.stdin.readline()
        client.get(*pairs(200))
        job = pairs(int(tasks))
        return measured(client, lambda: client.get(*job))


def waves(block):
    """About 100 ms of NumPy, which lets go of the GIL."""
    import numpy

    for _ in range(100):
        block = numpy.sin(block) + 1
    return block


def array(chunks):
    import dask.array as da

    def job(count):
        return da.ones(count * 100_000, chunks=100_000).map_blocks(waves, dtype=float).sum()

    with cluster() as local, Client(local) as client:
        job(4).compute()
        return measured(client, job(int(chunks)).compute)


def transition_cost():
    """The probe's own work for a task's five transitions on a scheduler, packing included."""
    from collections import deque

    from daskscope_probe.core.settings import Settings
    from daskscope_probe.hooks.failures import FailureHooks
    from daskscope_probe.hooks.scheduler import SchedulerHooks
    from daskscope_probe.hooks.scheduler_node import SchedulerNode
    from daskscope_probe.probe import Probe
    from daskscope_probe.transport.link import Link
    from daskscope_probe.transport.outbox import Outbox

    probe = Probe(Settings(), Link.to_collector)  # it adopts no node, so it never connects

    class Stub:
        transition_log = deque(maxlen=1000)
        workers = {}

        def _transition(self, key, finish, stimulus_id):
            self.transition_log.append((key, self.start, finish, {}, stimulus_id, 1.5))

    ws, n = SimpleNamespace(), 20_000
    task = {"processing_on": ws, "who_has": {1: ws}.values(), "prefix": SimpleNamespace(name="add")}
    free = dict.fromkeys(("worker_restrictions", "host_restrictions", "resource_restrictions"))
    keys = [(f"add-{'0' * 32}", i) for i in range(n)]
    tasks = {
        key: SimpleNamespace(key=key, dependencies=[SimpleNamespace(key=key)], **task, **free) for key in keys
    }
    steps = ["released", "waiting", "processing", "memory", "released", "forgotten"]

    def seconds(stub, transition):
        box, began = Outbox(probe.context.recorder), time.process_time()
        for index, key in enumerate(keys):
            for stub.start, finish in zip(steps, steps[1:]):
                transition(stub, key, finish, "task-finished-1700000000.1234567")
            if index % 100 == 0:
                box.collect()
                box.acknowledge(box.last)
        return (time.process_time() - began) / n / 5

    watched, failures = Stub(), FailureHooks(probe.audits)
    watched.tasks, watched.transition_log = tasks, deque(maxlen=1000)
    node = SchedulerNode(probe.audits, failures.erred, watched)
    node.incarnations[id(ws)] = (1, ws)
    node.tap_transitions(watched)
    hooked = SchedulerHooks(failures).watch_transitions(Stub._transition)
    return {"seconds": sorted(seconds(watched, hooked) - seconds(Stub(), Stub._transition) for _ in range(7))}


def audit_at(tasks):
    """A real run of many tasks, and the longest that an audit of them all keeps the scheduler's loop."""
    with cluster() as local, Client(local) as client:
        futures = client.get(*pairs(int(tasks)), sync=False)
        wait(futures)

        async def longest_block(dask_scheduler):
            from daskscope_probe.boot.startup import current

            node, blocks = current().context.nodes.of(dask_scheduler), []
            advance = node._advance

            def timed(*args):
                began = time.perf_counter()
                advance(*args)
                blocks.append(time.perf_counter() - began)

            node._advance = timed
            while node.auditing:
                await asyncio.sleep(0.1)
            node.audit(dask_scheduler)
            while node.auditing:
                await asyncio.sleep(0.1)
            return {"longest": max(blocks), "total": sum(blocks), "tasks": len(dask_scheduler.tasks)}

        return client.run_on_scheduler(longest_block)


def make_dump(tasks, path):
    async def dump():
        async with Scheduler(port=0, **LOCAL) as s, Worker(s.address, nthreads=1, **LOCAL):  # noqa: SIM117
            async with Client(s.address, asynchronous=True) as client:
                with dask.annotate(resources={"GPU": 1}):
                    kept = client.get(*pairs(int(tasks)), sync=False)
                while len(s.unrunnable) < int(tasks) // 2:
                    await asyncio.sleep(0.5)
                await client.dump_cluster_state(path)
                return {"tasks": len(s.tasks), "wanted": len(kept)}

    return asyncio.run(dump())


def load_dump(path):
    from distributed.cluster_dump import DumpArtefact

    began = time.perf_counter()
    DumpArtefact.from_url(path)
    return {
        "seconds": time.perf_counter() - began,
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
    }


def drip(count):
    """Submits one task at a time, for the time that each takes to reach the screen."""
    with cluster() as local, Client(local) as client:
        time.sleep(6)
        times, kept = [], []
        for i in range(int(count)):
            times.append(time.time())
            kept.append(client.submit(abs, i))
            time.sleep(0.437)
        time.sleep(1)
        with open("times.json", "w") as file:
            json.dump(times, file)


if __name__ == "__main__":
    if BARRIER:  # the workers inherit this
        os.sched_setaffinity(0, {int(os.environ["DASKSCOPE_BENCH_CORE"])})
    print("RESULT", json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
