"""Clusters that are attached to: healthy ones behind a bad route, and schedulers that really fail."""

import asyncio
import contextlib
import functools
import queue
import socket
import subprocess
import sys
import time

from common import LINGER, at_gate, gate, in_process, main, processes, until, wait_until
from distributed import Client, wait
from proxy import Proxy


@contextlib.contextmanager
def watched(address):
    """The test attaches before the body of this, and detaches after it."""
    print("ADDRESS", address, flush=True)
    sys.stdin.readline()
    yield
    print("DONE", flush=True)
    sys.stdin.read()


@contextlib.asynccontextmanager
async def watched_async(address):
    steps = watched(address)
    await asyncio.to_thread(steps.__enter__)
    yield
    await asyncio.to_thread(steps.__exit__, None, None, None)


def has_probe(dask_scheduler):
    return isinstance(dask_scheduler.handlers["echo"], functools.partial)


def nap(number):
    time.sleep(0.2)
    return number


def scaled_down():
    with processes(n_workers=3) as client:
        kept = client.map(nap, range(6), key="kept")
        wait(kept)
        with watched(client.scheduler.address):
            total = client.submit(sum, kept + client.map(nap, range(30)), key="total")
            time.sleep(1)
            client.cluster.scale(1)
            wait_until(lambda: len(client.cluster.scheduler.workers) == 1)
            result = total.result()
            time.sleep(LINGER)
        return result


def collect():
    return queue.Queue().get()  # hangs


def hung_before_attaching():
    with processes(n_workers=1) as client:
        stuck = client.submit(collect, key="collect")
        wait_until(lambda: any(client.processing().values()))
        with watched(client.scheduler.address):
            time.sleep(2.5 * LINGER)
            status = stuck.status
        return status


async def behind_a_proxy(cut, mend=None, seconds=LINGER):
    """As the route fails, one task runs and one lacks a resource. Both are done a moment later."""
    async with in_process({}) as (scheduler, client, worker):
        proxy = Proxy(scheduler.address)
        async with watched_async(proxy.address):
            first = client.submit(at_gate, key="first")
            second = client.submit(abs, -1, key="second", resources={"GPU": 1})
            await until(lambda: scheduler.unrunnable and worker.state.executing)
            await asyncio.sleep(1)
            cut(proxy)
            gate().set()
            await worker.set_resources(GPU=1)
            scheduler.transitions(
                scheduler.bulk_schedule_unrunnable_after_adding_worker(scheduler.workers[worker.address]),
                "resources",
            )
            results = await client.gather([first, second])
            await asyncio.sleep(seconds)
            if mend:
                mend(proxy)
                await asyncio.sleep(LINGER + 4)
        return results


async def proxy_dies():
    return await behind_a_proxy(Proxy.die)


async def proxy_freezes():
    return await behind_a_proxy(Proxy.freeze)


async def proxy_returns():
    return await behind_a_proxy(Proxy.die, Proxy.start)


async def proxy_thaws():
    return await behind_a_proxy(Proxy.freeze, Proxy.thaw)


async def proxy_forgets():
    return await behind_a_proxy(Proxy.forget, Proxy.thaw)


async def probe_gives_up():
    """The route is down for so long that the probe removes itself, and a task gets stuck meanwhile."""
    async with in_process({}) as (scheduler, client, _):
        proxy = Proxy(scheduler.address)
        async with watched_async(proxy.address):
            proxy.die()
            await until(lambda: not has_probe(scheduler))
            future = client.submit(abs, -1, key="train", resources={"GPU": 1})
            proxy.start()
            await until(lambda: has_probe(scheduler))
            await asyncio.sleep(LINGER)
        return future.status


def block_the_loop():
    time.sleep(LINGER)


async def stall(route):
    async with in_process({}) as (scheduler, client, _), watched_async(route(scheduler.address)):
        block_the_loop()
        result = await client.submit(abs, -1)
        await asyncio.sleep(LINGER)
    return result


async def scheduler_stalls():
    return await stall(str)


async def stall_behind_proxy():
    return await stall(lambda address: Proxy(address).address)


async def scheduler_hangs():
    """It is still blocked when the test detaches."""
    async with in_process({}) as (scheduler, _, _):
        steps = watched(scheduler.address)
        await asyncio.to_thread(steps.__enter__)
        block_the_loop()
        steps.__exit__(None, None, None)
    return "blocked"


@contextlib.contextmanager
def scheduler_process(port):
    """Its log goes to `scheduler.log`. Whatever is left of it is killed."""
    options = f"--host 127.0.0.1 --port {port} --no-dashboard --dashboard-address 127.0.0.1:0".split()
    with open("scheduler.log", "a") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "distributed.cli.dask_scheduler", *options], stderr=log
        )
    try:
        with Client(f"tcp://127.0.0.1:{port}", timeout=120) as client:
            yield process, client
    finally:
        process.kill()
        process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def end_a_scheduler(end, restart=False, route=str):
    port = free_port()
    with contextlib.ExitStack() as stack:
        process, client = stack.enter_context(scheduler_process(port))
        futures = [client.submit(abs, -1, key="pending")]
        with watched(route(client.scheduler.address)):
            time.sleep(1)
            end(process)
            process.wait()
            if restart:
                _, client = stack.enter_context(scheduler_process(port))
                wait_until(lambda: client.run_on_scheduler(has_probe))
                futures.append(client.submit(abs, -1, key="later"))
            time.sleep(4)
    with open("scheduler.log") as log:
        return "logged" if "daskscope" in log.read() else "nothing logged"


def scheduler_killed():
    return end_a_scheduler(subprocess.Popen.kill)


def scheduler_closes():
    return end_a_scheduler(subprocess.Popen.terminate)


def scheduler_restarts():
    return end_a_scheduler(subprocess.Popen.kill, restart=True)


def restart_behind_proxy():
    return end_a_scheduler(subprocess.Popen.kill, restart=True, route=lambda to: Proxy(to).address)


if __name__ == "__main__":
    main(globals())
