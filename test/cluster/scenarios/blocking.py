"""Running tasks that stay blocked, waits that nobody will end, and healthy jobs that look like either."""

import asyncio
import concurrent.futures
import contextlib
import fcntl
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time

from common import main, processes, wait_until
from distributed import Event, Queue, Variable, wait

#: Longer than it takes to report a wait, with room for a loaded machine.
LONG = 16


def shared_lock(name):
    """One for the whole process, whichever task asks."""
    return vars(sys).setdefault(f"_lock_{name}", threading.Lock())


def in_order(first, second):
    outer, inner = shared_lock(first), shared_lock(second)
    with outer:
        vars(sys).setdefault("_both", threading.Barrier(2)).wait()
        with inner:  # culprit: lock_order
            pass


def lock_order():
    with processes(n_workers=1, threads_per_worker=2) as client:
        futures = [client.submit(in_order, *order, key=order) for order in ("ab", "ba")]
        time.sleep(11)
        return [future.status for future in futures]


def lock_file(path):
    with open(path) as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # culprit: blocked_calls


def silent_child():
    reader, _ = os.pipe()
    subprocess.run(["cat"], stdin=reader, check=True)  # culprit: silent_child


async def await_reply():
    await asyncio.Queue().get()  # culprit: await_reply


class Store:
    def fetch(self):
        threading.Event().wait()  # culprit: actor


def blocked_calls():
    with tempfile.NamedTemporaryFile() as file, processes(n_workers=1, threads_per_worker=3) as client:
        store = client.submit(Store, actor=True, key="store").result()
        fcntl.flock(file, fcntl.LOCK_EX)
        store.fetch()
        futures = [client.submit(lock_file, file.name, key="lock"), client.submit(await_reply, key="reply")]
        futures.append(client.submit(silent_child, key="child"))
        time.sleep(LONG + 2)
        return {future.status for future in futures}


def spin():
    while True:
        time.sleep(0.1)  # culprit: cancelled


def cancelled():
    with processes(n_workers=1) as client:
        first = client.submit(spin, key="spin")
        wait_until(lambda: any(client.call_stack().values()))
        first.cancel()
        second = client.submit(sum, [1], key="next")
        time.sleep(LONG - 2)
        return second.status


def retry(number):
    while number == 3:
        time.sleep(0.2)  # culprit: endless_retry


def endless_retry():
    with processes(n_workers=1, threads_per_worker=2) as client:
        futures = client.map(retry, range(8), key=[f"retry-{number}" for number in range(8)])
        with contextlib.suppress(TimeoutError, asyncio.TimeoutError):
            wait(futures, timeout=LONG - 2)
        return sum(future.done() for future in futures)


def await_start():
    Event("start").wait()  # culprit: event_never_set


def event_never_set():
    with processes(n_workers=1) as client:
        future = client.submit(await_start, key="job")
        with contextlib.suppress(TimeoutError, asyncio.TimeoutError):
            future.result(timeout=LONG + 2)
        return future.status


def variable_never_set():
    with processes(n_workers=1):
        threading.Timer(LONG + 1, os.kill, [os.getpid(), signal.SIGINT]).start()
        print("OUTCOME: waiting", flush=True)
        Variable("setting").get()  # culprit: variable_never_set


def take_order():
    return Queue("orders").get()


def late_order():
    with processes(n_workers=1) as client:
        orders, future = Queue("orders"), client.submit(take_order, key="order")
        time.sleep(LONG + 2)
        orders.put(1)
        return future.result()


def serve(pauses):
    """The port of a server that sends one byte after each pause."""
    server = socket.create_server(("127.0.0.1", 0))

    def send():
        with server, server.accept()[0] as connection:
            for pause in pauses:
                time.sleep(pause)
                connection.send(b"x")

    threading.Thread(target=send, daemon=True).start()
    return server.getsockname()[1]


def download(port):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        return len(connection.makefile("rb").read())


def late_answer():
    with processes(n_workers=1) as client:
        return client.submit(download, serve([LONG]), key="download").result()


def in_a_pool():
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(time.sleep, LONG).result()


def working_child():
    code = f"import time\nfor _ in range({LONG}): time.sleep(1)"
    subprocess.run([sys.executable, "-Sc", code], check=True)


def take_turns(seconds):
    lock = shared_lock("turns")
    with lock:
        time.sleep(seconds)


def slow_but_sure():
    """Each task waits for long, and for something that is sure to come."""
    with processes(n_workers=1, threads_per_worker=8) as client:
        first = client.submit(take_turns, LONG, key="first")
        wait_until(lambda: any(client.call_stack().values()))
        futures = [
            first,
            client.submit(take_turns, 0, key="second"),
            client.submit(download, serve([2] * (LONG // 2)), key="trickle"),
            client.submit(in_a_pool),
            client.submit(working_child),
            client.submit(subprocess.call, ["sleep", str(LONG)]),
            client.submit(lambda: threading.Event().wait(LONG)),
            client.submit(asyncio.sleep, LONG),
        ]
        return len(client.gather(futures))


def busy_client():
    with processes(n_workers=1) as client:
        future, deadline = client.submit(await_start, key="job"), time.monotonic() + LONG
        while time.monotonic() < deadline:
            sum(range(100_000))
            time.sleep(0.005)
        Event("start").set()
        return future.result()


if __name__ == "__main__":
    main(globals())
