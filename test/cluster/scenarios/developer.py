"""What a Python developer does in a debugger, on one small cluster. `python-debugger.test.ts` drives it."""

import sys
import threading
import time
from pathlib import Path

import dask
from distributed import Client, wait

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}


def double(x):
    doubled = x * 2  # in double
    return doubled


def scale(x):
    breakpoint()  # in the task
    return double(x)  # calls double


def crowded(number):
    return number + 1  # crowded


def logged(number):
    return -number  # logged


def parse(record):
    attempt = record.upper()
    return int(attempt)  # raises


def spin():
    going = True
    Path("spinning").touch()
    while going:
        time.sleep(0.01)
    return "spun"


def tour():
    with Client(n_workers=1, threads_per_worker=3, processes=False, **LOCAL) as client:
        factor, options = 1, {"offset": 0}
        breakpoint()  # in the script
        factor += 100  # twice
        future = client.submit(abs, factor + options["offset"])  # submits
        print("SCALED", client.submit(scale, future).result())  # after submit
        print("CROWD", sum(client.gather(client.map(crowded, range(9)))))
        wait(client.submit(logged, 7))
        wait(client.submit(parse, "oops", key="parse"))
        spinning = client.submit(spin, key="spin")
        spinning.result()  # waits
        print("SPUN", spinning.result())  # after the wait
    left = "over"
    threading.Event().wait(left)  # uncaught


def forked():
    dask.config.set({"distributed.worker.multiprocessing-method": "fork"})
    with Client(n_workers=1, threads_per_worker=1, **LOCAL) as client:
        number = int(input("Which number? "))
        future = client.submit(double, number)  # not only my code
        print("DOUBLED", future.result())
    sys.exit(3)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
