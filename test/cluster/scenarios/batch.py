"""Jobs in a batch queue. Slurm is played by its environment variables and its signals."""

import asyncio
import os
import signal
import subprocess
import sys
import time

LIMIT = 60
#: The seconds that the script's own job has left. The probe reads Slurm's variables when Dask is imported.
LEFT = {"script_out_of_time": 2, "done_in_the_last_seconds": 2, "cancelled_early": 50}


def slurm_job(number, left):
    end = int(time.time()) + left
    return {
        "SLURM_JOB_ID": str(number),
        "SLURM_JOB_START_TIME": str(end - LIMIT),
        "SLURM_JOB_END_TIME": str(end),
    }


if __name__ == "__main__" and sys.argv[1] in LEFT:
    os.environ.update(slurm_job(41, LEFT[sys.argv[1]]))

from common import LINGER, in_process, main, processes, until, wait_until  # noqa: E402
from distributed import Client, wait  # noqa: E402


def train(seconds):
    time.sleep(seconds)


def is_running(client, key):
    def on_a_thread(dask_worker):
        return key in dask_worker.active_threads.values()

    return any(client.run(on_a_thread).values())


def dask_command(name, *options):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return [sys.executable, "-m", f"distributed.cli.dask_{name}", *local, *options]


async def ended_by(*signals):
    """Sends each signal to its process while a task runs."""
    async with in_process({}) as (_, client, worker):
        await client.submit(abs, 1, key="load")
        future = client.submit(train, 600, key="train")  # submits: train
        await until(lambda: worker.active_threads)
        await asyncio.sleep(3)
        print("OUTCOME:", future.status, flush=True)
        for pid, number in signals:
            os.kill(pid, number)


def script_out_of_time():
    return ended_by((os.getpid(), signal.SIGTERM))


cancelled_early = script_out_of_time


def whole_job_killed():
    """As when the kernel kills a job's every process, `python -m daskscope run` among them."""
    return ended_by((os.getppid(), signal.SIGKILL), (os.getpid(), signal.SIGKILL))


async def done_in_the_last_seconds():
    async with in_process({}) as (_, client, _worker):
        await client.submit(train, 3, key="train")
    print("OUTCOME: finished", flush=True)
    os.kill(os.getpid(), signal.SIGTERM)


def worker_out_of_time():
    with processes(n_workers=0) as client:
        command = dask_command("worker", client.scheduler.address, "--nthreads", "1")
        environment = {**os.environ, **slurm_job(42, 2)}
        with subprocess.Popen(command, env=environment, start_new_session=True) as job:
            client.wait_for_workers(1)
            future = client.submit(train, 600, key="train")  # submits: worker_out_of_time
            wait_until(lambda: is_running(client, "train"))
            time.sleep(3)
            os.killpg(job.pid, signal.SIGTERM)
        time.sleep(LINGER + 4)
        return future.status


#: Runs a module in a container: it has the pid 1, a host name of its own, and a clock that is off.
_CONTAINED = """
import runpy, socket, sys, time
socket.sethostname(sys.argv[1])
real, ahead = time.time, float(sys.argv[2])
time.time = lambda: real() + ahead
sys.argv = sys.argv[4:]
runpy.run_module(sys.argv[0], run_name="__main__")
"""


def container(host, ahead, command):
    unshare = ["unshare", "--map-root-user", "--uts", "--pid", "--mount-proc", "--kill-child"]
    command = [sys.executable, "-c", _CONTAINED, host, str(ahead), *command[1:]]
    return subprocess.Popen([*unshare, *command, "--preload", "daskscope.preload"])


def containers():
    """A preloaded cluster whose hosts differ in their clocks. A worker with no nanny is killed in a task."""
    os.environ["DASKSCOPE_RECORD"] = "flight"
    found = ["--scheduler-file", "scheduler.json"]
    worker = dask_command("worker", *found, "--no-nanny", "--nthreads", "1", "--name")
    nodes = [
        container("head", 500, dask_command("scheduler", *found, "--port", "0")),
        container("east", 3600, [*worker, "east"]),
        container("west", -3600, [*worker, "west"]),
    ]
    import dask

    try:
        with dask.config.set({"distributed.client.preload": ["daskscope.preload"]}):
            client = Client(scheduler_file="scheduler.json")
        client.wait_for_workers(2)
        parts = [client.submit(abs, n, key=f"load-{n}", workers=["east", "west"][n]) for n in range(2)]
        client.submit(sum, parts, key="total", workers="east").result()
        del parts
        preferring = {"workers": "west", "allow_other_workers": True}
        future = client.submit(train, 4, key="train", **preferring)  # submits: west
        wait_until(lambda: is_running(client, "train"))
        nodes[2].kill()
        wait(future)
        status = future.status
        client.shutdown()
        nodes[0].wait()
        nodes[1].wait()
        return status
    finally:
        for node in nodes:
            node.kill()


def parse(number):
    return int("oops" if number == 7 else number)  # raises: parse


async def long_night():
    """Far past its size cap: a fault in the middle, and a hang at the end."""
    async with in_process({}, {}) as (_, client, *_workers):
        for night in range(12):
            await client.gather(client.map(abs, range(150), key=[f"step-{night}-{n}" for n in range(150)]))
            if night == 5:
                await wait(client.submit(parse, 7, key="parse"))  # submits: parse
            await asyncio.sleep(0.5)
        future = client.submit(abs, 1, key="train", resources={"GPU": 1})  # submits: long_night
        await asyncio.sleep(LINGER)
        return future.status


def recorded_client():
    """The cluster is in other processes, with nothing of daskscope's on their path."""
    import daskscope

    del os.environ["PYTHONPATH"]
    found = ["--scheduler-file", "scheduler.json"]
    commands = [dask_command("scheduler", *found, "--port", "0"), dask_command("worker", *found)]
    nodes = [subprocess.Popen(command) for command in commands]
    client = Client(scheduler_file="scheduler.json")
    try:
        client.wait_for_workers(1)
        with daskscope.record(client, "flight/run.daskscope"):
            client.gather(client.map(parse, range(10), key=[f"parse-{n}" for n in range(10)]))  # submits: all
    except ValueError as error:
        return type(error).__name__
    finally:
        client.shutdown()
        for node in nodes:
            node.wait()


if __name__ == "__main__":
    main(globals())
