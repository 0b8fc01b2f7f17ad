"""Jobs for the tests of recording, restarting, attaching and debugging."""

import asyncio
import gc
import json
import operator
import os
import sys
import time
from pathlib import Path

import dask
import distributed
from common import (
    LOCAL,
    in_process,
    local_cluster,
    machine,
    main,
    processes,
    until,
    wait_for_the_test,
    wait_until,
)
from distributed import Client, Semaphore, Worker, get_client, wait

SECRET = "-".join(["tell", "nobody"])


def text(key):
    return key if isinstance(key, str) else repr(key)


def worker_log(dask_worker):
    entries = [entry for entry in machine(dask_worker).log if len(entry) == 7]
    return [
        [text(key), start, asked, finish, stimulus] for key, start, asked, finish, _, stimulus, _ in entries
    ]


def scheduler_logs(dask_scheduler):
    log = dask_scheduler.transition_log
    steals = [message for _, message in dask_scheduler.get_events("stealing")]
    verdicts = [m for m in steals if isinstance(m[0], str) and m[0] != "request"]
    requests = [r for m in steals if m not in verdicts for r in (m[1] if m[0] == "request" else m)]
    return {
        "transitions": [[text(key), start, finish, stimulus] for key, start, finish, _, stimulus, _ in log],
        "requests": [[text(request[2]), request[4], request[6]] for request in requests],
        "verdicts": [[m[0], text(m[2 if m[0] == "reschedule" else 1]), m[-1]] for m in verdicts],
    }


async def stop_stealing(dask_scheduler):
    await dask_scheduler.extensions["stealing"].stop()


#: The scheduler takes in a graph in one go. On a loaded machine, a larger one really stalls its loop.
PAIRS_AT_ONCE = 500


def sum_of_pairs(client, numbers):
    graph = {("load", i): (operator.neg, i) for i in numbers}
    for i, after in zip(numbers, [*numbers[1:], numbers[0]]):
        graph["pair", i] = (operator.add, ("load", i), ("load", after))
    return sum(client.get(graph, [("pair", i) for i in numbers]))


async def leave_log(dask_worker):
    """Sending so long a log through Dask would stall the loops that it passes."""

    def write(name):
        with open(name, "w") as file:
            json.dump(worker_log(dask_worker), file)
        return name

    return await asyncio.to_thread(write, os.path.abspath(f"{dask_worker.name}.json"))


def own_logs():
    """Runs a job with steals and transfers, and writes what Dask itself logged."""
    n = int(sys.argv[2]) // 2
    unlimited = {
        "distributed.admin.low-level-log-length": 10**8,
        "distributed.scheduler.transition-log-length": 10**8,
    }
    with dask.config.set(unlimited), processes(threads_per_worker=2) as client:
        # With logs of no limit, a full collection would stall a loop for long on a loaded machine.
        gc.disable()
        client.run(gc.disable)
        first = min(client.nthreads())
        wait(client.map(time.sleep, [0.05] * 100, pure=False, workers=[first], allow_other_workers=True))
        if distributed.__version__ < "2023":
            # There a steal of a task with inputs can really deadlock, as `never_fetched` in faults.py shows.
            client.run_on_scheduler(stop_stealing)
        total = sum(sum_of_pairs(client, range(n)[i : i + PAIRS_AT_ONCE]) for i in range(0, n, PAIRS_AT_ONCE))
        wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        wait_until(lambda: not any(client.run(lambda dask_worker: len(machine(dask_worker).tasks)).values()))
        workers = {
            address: json.loads(Path(name).read_text()) for address, name in client.run(leave_log).items()
        }
        with open("logs.json", "w") as file:
            json.dump({**scheduler_logs(client.cluster.scheduler), "workers": workers}, file)
        return total


def refuse(password):
    hint = len(password)
    raise ValueError(f"refused with {hint}")


async def secrets():
    from distributed.worker_state_machine import SecedeEvent

    async with in_process({}) as (_, client, worker):
        scattered = await client.scatter({"scattered": SECRET})
        returned = client.submit(str.lower, SECRET, key="returned")
        await wait(
            [
                returned,
                client.submit(refuse, SECRET, key="refused"),
                client.submit(refuse, scattered["scattered"]),
            ]
        )
        worker.loop.add_callback(
            worker.handle_stimulus, SecedeEvent(key="returned", compute_duration=0, stimulus_id="s")
        )
        await worker.finished()


def leak(i):
    vars(sys).setdefault("_leaked", []).append(b"x" * 20_000_000)
    time.sleep(0.1)
    return i * i


def leaking():
    """Hangs for good unless its workers are restarted. One death would fail a task."""
    with processes(memory_limit="300MB", scheduler_kwargs={"allowed_failures": 0}) as client:
        futures = client.map(leak, range(28))
        results = client.gather(futures)
        counts = client.run_on_scheduler(
            lambda dask_scheduler: [ts.suspicious for ts in dask_scheduler.tasks.values()]
        )
        return results == [i * i for i in range(28)], sum(counts)


async def long_run():
    async with in_process({"nthreads": 2}) as (scheduler, client, _):
        # Few, since a thinned file still grows with time, and must not reach its cap.
        rounds_past_the_line = 0
        while rounds_past_the_line < 6:
            await client.gather(client.map(abs, range(30), pure=False))
            rounds_past_the_line += os.path.getsize("run.daskscope") > 160_000
        source = client.submit(abs, -1, key="source")
        late = client.submit(abs, source, key="late", resources={"GPU": 1})
        await until(lambda: scheduler.unrunnable)
        await asyncio.sleep(9)
        return late.status


def idle():
    with processes() as client:
        future = client.submit(time.sleep, 600, key="sleeper")
        wait_until(lambda: client.call_stack())
        print("PIDS", json.dumps([os.getpid(), *client.run(os.getpid).values()]), flush=True)
        wait(future)


def steady():
    """Works until the test makes the file `enough`."""
    with processes() as client:
        print("WORKING", flush=True)
        while not os.path.exists("enough"):
            client.gather(client.map(abs, range(50), pure=False))
        total = sum(client.gather(client.map(abs, range(-100, 0))))
    with open("total", "w") as file:
        file.write(str(total))


def blob(i):
    return os.urandom(8_000_000)


def transfers():
    """Busy with large transfers, under timeouts and a lease of a few seconds."""
    short = {
        "comm.timeouts.tcp": "11s",
        "comm.timeouts.connect": "5s",
        "scheduler.locks.lease-timeout": "4s",
        "scheduler.locks.lease-validation-interval": "1s",
    }
    limits = {} if "defaults" in sys.argv else {f"distributed.{name}": value for name, value in short.items()}
    with (
        dask.config.set(limits),
        processes(scheduler_kwargs={"worker_ttl": "5s"} if limits else {}) as client,
    ):
        here, there = before = sorted(client.nthreads())
        lease = Semaphore(name="lease")
        lease.acquire()
        blobs = [client.submit(blob, i, key=f"blob-{i}", workers=[here]) for i in range(24)]
        sizes = [client.submit(len, each, key=f"size-{i}", workers=[there]) for i, each in enumerate(blobs)]
        # Shorter than the test's pause, so it would fire if the pause counted.
        total = client.submit(sum, sizes).result(timeout=30)
        return total, sorted(client.nthreads()) == before, lease.release()


def scaled(x):
    doubled = x * 2  # first line
    return doubled + 1


def parse(record):
    attempt = record.upper()
    return json.loads(attempt)  # raises


def small():
    with Client() if "bare" in sys.argv else processes() as client:
        values = client.gather([client.submit(scaled, i, key=("scaled", i)) for i in range(4)])
        loaded = client.run_on_scheduler(lambda: "debugpy" in sys.modules)
        error = client.submit(parse, "oops", key="parse").exception()
        return values, loaded, type(error).__name__


def late_worker():
    with local_cluster(n_workers=0) as cluster, Client(cluster) as client:
        future = client.submit(scaled, 20, key="late")
        cluster.scale(1)
        return future.result()


def fail_together(name):
    from distributed import Event

    Event(name).set()
    Event("a").wait(), Event("b").wait()
    open(name, "w").close()
    wait_until(lambda: os.path.exists("a") and os.path.exists("b"))
    raise ValueError(name)


def two_faults():
    with processes() as client:
        futures = [
            client.submit(fail_together, n, key=n, workers=[w])
            for n, w in zip("ab", sorted(client.nthreads()))
        ]
        wait(futures)
        return [future.status for future in futures]


def hold_data(client, worker):
    """Leave the only copy of a value on `worker` until the test says "enough", then fetch it."""
    data = client.scatter({"precious": 7}, workers=[worker])
    print("SCATTERED", flush=True)
    wait_until(lambda: os.path.exists("enough"))
    return data["precious"].result() if client.who_has().get("precious") else "lost"


def keep_data():
    with Client() as client:
        return hold_data(client, "worker-0")


def forget_address(dask_worker):
    dask_worker.process.worker_address = "tcp://127.0.0.1:1"


def keep_data_under_a_stale_nanny():
    """A nanny is left like this when a worker dies before the nanny has heard that it started."""
    with Client() as client:
        client.run(forget_address, nanny=True)
        return hold_data(client, "worker-1")


def break_close(dask_worker):
    async def close(*args, **kwargs):
        raise AssertionError("can only join a started process")

    dask_worker.close = close


class MarkClosing(distributed.SchedulerPlugin):
    async def close(self):
        with open("scheduler-closed", "w"):
            pass


def nanny_that_cannot_close():
    with Client() as client:
        client.register_plugin(MarkClosing())
        client.run(break_close, nanny=True)


def child(i):
    return i


def parent(i):
    time.sleep(1)
    return get_client().submit(child, i, key=f"child-{i}").result()


def snapshot(dask_worker):
    """The identity of everything that the probe could have replaced."""
    import logging

    server, is_worker = dask_worker, isinstance(dask_worker, Worker)
    owners = {name: module for name, module in sys.modules.items() if name.startswith(("distributed.", "os"))}
    classes = {v for m in owners.values() for v in vars(m).values() if isinstance(v, type)}
    owners.update({repr(v): v for v in classes if v.__module__.startswith("distributed")})
    owners["Logger"] = logging.Logger
    found = {
        f"{name}.{k}": v
        for name, o in owners.items()
        for k, v in vars(o).items()
        if callable(v) or isinstance(v, (property, type(os)))
    }
    log = machine(server).log if is_worker else server.transition_log
    comms = [server.batched_stream] if is_worker else server.stream_comms.values()
    found.update(
        log=log,
        stream_handlers=server.stream_handlers,
        **{f"handler {k}": v for k, v in server.handlers.items()},
    )
    found.update({f"write {i}": vars(b.comm).get("write") for i, b in enumerate(comms)})
    before = vars(sys).setdefault("_before", found)
    changed = [
        name
        for name, value in found.items()
        if before.get(name, None if "daskscope" in name else value) is not value
    ]
    return changed + [name for name in sys.modules if "daskscope" in name]


def stuck():
    """Is already stuck, in one of two ways, when the test attaches. Then says what attaching left behind."""
    with processes(threads_per_worker=2, resources={"DISK": 1}) as client:
        look = lambda: [client.run_on_scheduler(snapshot), *client.run(snapshot).values()]  # noqa: E731
        if sys.argv[2] == "resource":
            train = client.submit(
                abs, client.submit(abs, -1, key=("load", 0)), key="train", resources={"GPU": 1}
            )
            futures = [client.submit(abs, train, key="report")]
        else:
            futures = [
                client.submit(parent, i, key=f"parent-{i}", workers=[w])
                for i, w in enumerate([*client.nthreads()] * 2)
            ]
            wait_until(lambda: sum(map(len, client.processing().values())) == 8)
        look()
        print("ADDRESS", client.scheduler.address, flush=True)
        for line in sys.stdin:
            if line.strip() == "grow":
                client.cluster.scale(3)
                client.wait_for_workers(3)
                print("GROWN", flush=True)
            elif line.strip() == "work":
                print("WORKED", client.submit(scaled, 1, key="later", workers=[2]).result(), flush=True)
            elif line.strip() == "refuse":
                print("REFUSED", client.submit(refuse, SECRET, key="refused").exception(), flush=True)
            elif line.strip() == "clean":
                while any(look()):
                    time.sleep(1)
                print("CLEAN", flush=True)
            else:
                print("CHANGED", json.dumps(look()), flush=True)
        return len(futures)


async def dumps():
    async with in_process({"resources": {"DISK": 1}}, {}) as (scheduler, client, a, _):
        load = client.submit(abs, -1, key=("load", 0))
        train = client.submit(abs, load, key="train", resources={"GPU": 1})
        report = client.submit(abs, train, key="report")
        await until(lambda: scheduler.unrunnable and "report" in scheduler.tasks)
        scheduler.stream_handlers["task-finished"] = lambda **message: None
        unheard = client.submit(abs, -2, key="unheard", workers=[a.address])
        await until(lambda: "unheard" in a.data)
        began = time.time()
        await until(lambda: max(ws.last_seen for ws in scheduler.workers.values()) > began + 1.5)
        for form in ("msgpack", "yaml"):
            await client.dump_cluster_state("dump", format=form)
        return report.status, unheard.status


async def secure():
    from distributed import Scheduler, Security

    options = {"security": Security(), "protocol": "tls", **LOCAL}
    async with (
        Scheduler(port=0, scheduler_file="scheduler.json", **options) as scheduler,
        Worker(scheduler.address, **options),
        Client(scheduler.address, asynchronous=True) as client,
    ):
        future = client.submit(abs, 1, key="train", resources={"GPU": 1})
        await until(lambda: scheduler.unrunnable)
        await asyncio.to_thread(wait_for_the_test)
        return future.status


if __name__ == "__main__":
    main(globals())
