"""Workers that run out of descriptors, disk or threads, and one that only uses many."""

import os
import resource
import socket
import sys
import tempfile
import threading
import time

from common import LINGER, main, processes, wait_until
from distributed import wait

#: Every write to this device fails as it would on a full disk.
FULL = os.path.join(os.sep, "dev", "full")


def keep(thing):
    vars(sys).setdefault("_kept", []).append(thing)


def limit_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))


def keys(prefix, count):
    return [f"{prefix}-{i}" for i in range(count)]


def file_size(path):
    handle = open(path, "rb")  # opens: leaked_files  # noqa: SIM115
    keep(handle)
    time.sleep(0.01)
    return len(handle.read())


def leaked_files():
    with tempfile.NamedTemporaryFile() as file, processes(n_workers=1) as client:
        client.run(limit_descriptors)
        sizes = client.map(file_size, [file.name] * 130, key=keys("size", 130))
        wait(sizes)
        time.sleep(LINGER)
        return sizes[-1].exception().strerror


def connect(spare):
    """Leaks sockets, but stops short of the limit, so that another task is the one to fail."""
    for _ in range(10):
        sock = socket.socket()
        if sock.fileno() < resource.getrlimit(resource.RLIMIT_NOFILE)[0] - spare:
            keep(sock)
        else:
            return sock.close()


def read_together(count):
    files = []
    try:
        files.extend(open(__file__) for _ in range(count))  # noqa: SIM115
        time.sleep(1)
    finally:
        for file in files:
            file.close()


def leaked_sockets():
    with processes(n_workers=1) as client:
        client.run(limit_descriptors)
        wait(client.map(connect, [5] * 14, key=keys("connect", 14)))  # submits: leaked_sockets
        return client.submit(read_together, 10, key="read").exception().strerror


def many_files_closed():
    with processes(n_workers=1) as client:
        client.run(limit_descriptors)
        return client.gather(client.map(read_together, [85] * 3, key=keys("read", 3)))


def fill_spill_disk():
    import zict.file

    zict.file.open = lambda path, mode: open(FULL if "w" in mode else path, mode)  # noqa: SIM115


def load(megabytes):
    time.sleep(0.2)
    return os.urandom(megabytes * 1_000_000)


def spill_disk_full():
    with processes(n_workers=1, memory_limit="400MB") as client:
        client.run(fill_spill_disk)
        blocks = client.map(load, [16] * 30, key=keys("load", 30))  # submits: spill_disk_full
        wait_until(lambda: not client.cluster.scheduler.running)
        time.sleep(LINGER)
        return blocks[-1].status


def export(path):
    with open(path, "wb", buffering=0) as file:
        file.write(b"row")  # writes: task_fills_disk


def task_fills_disk():
    with processes(n_workers=1) as client:
        return client.submit(export, FULL, key="export").exception().strerror


def limit_threads():
    """Root has no limit on threads, so this leaves room for only about 30 more stacks."""
    import psutil

    threading.stack_size(2**28)
    room = psutil.Process().memory_info().vms + 30 * 2**28 + 2**27
    resource.setrlimit(resource.RLIMIT_AS, (room, room))


def watch(seconds):
    threading.Thread(target=time.sleep, args=[seconds], daemon=True).start()  # starts: leaked_threads


def leaked_threads():
    with processes(n_workers=1) as client:
        client.submit(abs, 0).result()
        client.run(limit_threads)
        watchers = client.map(watch, [3] * 40, key=keys("watch", 40))
        wait(watchers)
        time.sleep(4)
        return next(future.exception() for future in watchers if future.status == "error")


if __name__ == "__main__":
    main(globals())
