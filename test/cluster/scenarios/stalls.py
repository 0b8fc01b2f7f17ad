"""Each way of stopping a worker's event loop, beside a task that has no part in it."""

import collections
import itertools
import os
import signal
import threading
import time

from common import LINGER, main, processes, wait_until


def spin():
    """Compute in C for a while. No bytecode runs, so the GIL is never let go."""
    end = time.monotonic() + LINGER
    collections.deque(itertools.takewhile(end.__gt__, iter(time.monotonic, None)), 0)


def doze():
    time.sleep(10 * LINGER)


def beside_a_bystander(stall):
    with processes(n_workers=1, threads_per_worker=2) as client:
        bystander = client.submit(doze, key="bystander")
        wait_until(lambda: any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values()))
        time.sleep(1)  # a pulse or two on either side
        stall(client)
        time.sleep(2)
        return bystander.status


def task_computes():
    return beside_a_bystander(lambda client: client.submit(spin, key="culprit").result())  # submits


def loop_computes():
    return beside_a_bystander(lambda client: client.run(spin))


def thread_computes():
    def crunch():
        time.sleep(0.5)
        spin()
        doze()

    def start():
        threading.Thread(target=crunch, name="cruncher", daemon=True).start()

    def stall(client):
        client.run(start)
        time.sleep(LINGER)
        client.run(os.getpid)

    return beside_a_bystander(stall)


def suspended():
    def stall(client):
        (pid,) = client.run(os.getpid).values()
        os.kill(pid, signal.SIGSTOP)
        time.sleep(LINGER)
        os.kill(pid, signal.SIGCONT)

    return beside_a_bystander(stall)


if __name__ == "__main__":
    main(globals())
