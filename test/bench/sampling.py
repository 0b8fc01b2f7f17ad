"""Measures the CPU time of the stack sampler's own thread, in a real worker whose threads are all busy.

Arguments: the number of threads, the depth of each task's stack, and the kind of task.
"""

import asyncio
import json
import sys
import threading
import time

from daskscope_probe.core.settings import Settings
from daskscope_probe.probe import Probe
from daskscope_probe.samplers.cpu import cpu_seconds
from daskscope_probe.transport.mailbox import Mailbox
from daskscope_probe.transport.outbox import Outbox
from distributed import Client, Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SECONDS = 30


def done():
    return vars(sys).setdefault("_done", threading.Event())


def compute():
    while not done().is_set():
        sum(range(1000))


#: Short tasks are always young, so they are sampled at the highest rate.
KINDS = {"computing": compute, "blocked": lambda: done().wait(), "short": lambda: done().wait(0.3)}


def descend(depth, kind):
    return descend(depth - 1, kind) if depth else KINDS[kind]()


async def measure(threads, depth, kind):
    probe = Probe(Settings(may_stop=False), lambda c: Mailbox(Outbox(c.recorder), c.commands.carry_out))
    probe.install()
    recorder, counts = probe.context.recorder, []
    emit = recorder.emit

    def counting(node, event, /, **fields):
        if event == "samples":
            counts.append(sum(sample["role"] == "task" for sample in fields["threads"]))
        return emit(node, event, **fields)

    recorder.emit = counting
    async with (
        Scheduler(port=0, **LOCAL) as scheduler,
        Worker(scheduler.address, nthreads=threads, **LOCAL),
        Client(scheduler.address, asynchronous=True) as client,
    ):
        sampler = next(thread for thread in threading.enumerate() if thread.name == "daskscope-sampler")
        tasks = threads * (4 * SECONDS if kind == "short" else 1)
        futures = client.map(descend, [depth] * tasks, kind=kind, pure=False)
        began, used = time.monotonic(), cpu_seconds(sampler)
        await asyncio.sleep(SECONDS)
        seconds, used = time.monotonic() - began, cpu_seconds(sampler) - used
        result = {"share": used / seconds, "rate": sum(counts) / threads / seconds}
        done().set()
        await client.gather(futures)
    probe.close()
    return result


if __name__ == "__main__":
    print("RESULT", json.dumps(asyncio.run(measure(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]))))
