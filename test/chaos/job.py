"""A job with a known result, on a scheduler and three workers that each have a process.

    job.py TASKS STEPS [LINK_PORT]

It prints its progress, so that faults can be timed by it, and leaves in the working folder what really
happened, by Dask's own logs. With `LINK_PORT` the probes connect there, and not to their collector. Without
a probe, it waits for a line of input before it works and before it closes, so that daskscope can attach.
"""

import asyncio
import json
import os
import signal
import sys
import time
import traceback

TASKS, STEPS = int(sys.argv[1]), int(sys.argv[2])
WORKERS = ("a", "b", "c")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
WATCHED = "DASKSCOPE_PROBE" in os.environ
#: A step takes at least this long, so that a job outlasts a fault or two.
STEP_SECONDS = 0.15


def say(*words):
    os.write(1, (" ".join(map(str, words)) + "\n").encode())


if WATCHED:
    settings = json.loads(os.environ["DASKSCOPE_PROBE"])
    say("COLLECTOR", settings["port"])
    os.environ["DASKSCOPE_PROBE"] = json.dumps({**settings, "port": int(sys.argv[3])})

import dask  # noqa: E402
from distributed import Client, Scheduler, Worker, get_worker  # noqa: E402

dask.config.set(
    {
        "distributed.admin.low-level-log-length": None,
        "distributed.scheduler.allowed-failures": 100,
        "distributed.comm.timeouts.connect": "15s",
        "distributed.worker.profile.enabled": False,
    }
)


def square(n):
    with open(f"{get_worker().name}.runs", "a") as runs:
        runs.write(f"square-{n}\n")
    return n * n


def leave_log(name, transitions):
    with open(f"{name}.part", "w") as file:
        json.dump(transitions, file)
    os.rename(f"{name}.part", f"{name}.json")


async def until_told(server):
    told = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, told.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
    ends = [asyncio.ensure_future(end) for end in (told.wait(), server.finished())]
    await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)


async def serve_scheduler():
    async with Scheduler(port=0, scheduler_file="address", dashboard=False, **LOCAL) as scheduler:
        await until_told(scheduler)
    leave_log("scheduler", [[entry[0], entry[1], entry[2]] for entry in scheduler.transition_log])


async def serve_worker(name, address):
    # Without the timeout, it would wait for ever for a scheduler that was killed before it could register.
    options = {"name": name, "nthreads": 1, "local_directory": name, "death_timeout": 20}
    async with Worker(address, **options, **LOCAL) as worker:
        await until_told(worker)
    moves = [entry for entry in worker.state.log if len(entry) == 7 and isinstance(entry[4], dict)]
    leave_log(name, [[entry[0], entry[1], entry[3]] for entry in moves])


def fork(serve, *args, abruptly=False):
    """Forking spares each node the import of Dask. `abruptly` ends it as `multiprocessing` does."""
    if pid := os.fork():
        return pid
    try:
        asyncio.run(serve(*args))
    except Exception:
        traceback.print_exc()
    (os._exit if abruptly else sys.exit)(0)


def scheduler_address():
    while True:
        try:
            with open("address") as file:
                return json.load(file)["address"]
        except (OSError, ValueError):
            time.sleep(0.02)


def work(client):
    total, size = 0, TASKS // STEPS
    for step in range(STEPS):
        say("STEP", step + 1)
        until = time.monotonic() + STEP_SECONDS
        # The last task of each step adds up the others.
        numbers = range(step * size, (step + 1) * size - 1)
        squares = client.map(square, numbers, key=[f"square-{n}" for n in numbers])
        total += client.submit(sum, squares, key=f"sum-{step}").result()
        say("GOT", f"sum-{step}")
        time.sleep(max(0, until - time.monotonic()))
    return total


def hold_nothing(client):
    while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) or any(
        client.run(lambda dask_worker: len(dask_worker.state.tasks), on_error="ignore").values()
    ):
        time.sleep(0.05)


def end(pids):
    for pid in pids:
        os.kill(pid, signal.SIGUSR1)
    for pid in pids:
        os.waitpid(pid, 0)


def main():
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    scheduler = fork(serve_scheduler)
    address = scheduler_address()
    workers = {name: fork(serve_worker, name, address, abruptly=name == "c") for name in WORKERS}
    say("NODES", json.dumps({"client": os.getpid(), "scheduler": scheduler, **workers}))
    try:
        with Client(address) as client:
            if not WATCHED:
                client.wait_for_workers(len(WORKERS))
                say("ADDRESS", address)
                sys.stdin.readline()
            say("RESULT", work(client))
            if not WATCHED:
                hold_nothing(client)
    except (Exception, asyncio.CancelledError) as error:
        say("FAILED", repr(error))
    say("STEP", STEPS + 1)
    if not WATCHED:
        sys.stdin.readline()
    end(workers.values())
    end([scheduler])


main()
