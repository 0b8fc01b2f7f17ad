"""Times a pure-Python task, while the debugger may have a breakpoint in another function of this file."""

import json
import sys
import time

from distributed import Client

ROUNDS = 9


def elsewhere():
    return "never called"  # breakpoint


def mixed(number):
    return (number * 31 + 7) % 1009


def pure_python():
    """A loop and a call in each turn, which is the worst case for a tracer."""
    began, total = time.thread_time(), 0
    for number in range(400_000):
        total += mixed(number)
    return time.thread_time() - began


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with Client(n_workers=1, threads_per_worker=1, processes=False, **local) as client:
        if "wait" in sys.argv:
            print("ADDRESS", client.scheduler.address, flush=True)
            sys.stdin.readline()
        # Other work on the machine only ever adds time, so the fastest round is the truest.
        seconds = min(client.submit(pure_python, pure=False).result() for _ in range(ROUNDS))
        print("RESULT", json.dumps({"seconds": seconds}), flush=True)
