"""Locks that are never released, and waits for locks that do end."""

import contextlib
import os
import threading
import time

import dask
from common import LINGER, main, processes, wait_until
from distributed import Event, Lock, MultiLock, Semaphore, get_client, wait


def update(crashes):
    with Lock("index"):  # acquires: holder_killed
        if crashes and not Event("crashed").is_set():
            Event("crashed").set()
            os._exit(1)


def after_a_crash(client):
    first = client.submit(update, True, key="first")
    Event("crashed").wait()
    return [first, client.submit(update, False, key="second")]


def holder_killed():
    with processes() as client:
        futures = after_a_crash(client)
        time.sleep(LINGER + 2)
        return [future.status for future in futures]


def lease_ends():
    locks = {"lease-timeout": f"{LINGER}s", "lease-validation-interval": "1s"}
    with (
        dask.config.set({f"distributed.scheduler.locks.{k}": v for k, v in locks.items()}),
        processes() as client,
    ):
        return client.gather(after_a_crash(client))


def query(semaphore):
    semaphore.acquire()  # acquires: leases_leaked
    raise ValueError("no such table")


def leases_leaked():
    with processes(n_workers=1) as client:
        semaphore = Semaphore(max_leases=2, name="database")
        futures = client.map(query, [semaphore] * 3, key=["query-0", "query-1", "query-2"])
        wait_until(lambda: sum(future.done() for future in futures) == 2)
        time.sleep(LINGER)
        return sorted(future.status for future in futures)


def move(first, second):
    with MultiLock([first]):
        Event(first).set()
        Event(second).wait()
        MultiLock([second, f"log of {first}"]).acquire()


def crossed_multilocks():
    with processes(n_workers=1, threads_per_worker=2) as client:
        futures = [client.submit(move, *ab, key=ab) for ab in ("ab", "ba")]  # submits: crossed_multilocks
        for name in "ab":
            Event(name).wait()
        time.sleep(LINGER + 1)
        return [future.status for future in futures]


def release_later(name):
    lock = Lock(name)
    lock.acquire()
    threading.Timer(1, lock.release).start()


def keep_for(name, seconds):
    with Lock(name):
        time.sleep(seconds)


def waits_that_end():
    """At once: a lock that another thread releases and the client then has, and a wait with a timeout."""
    with processes(n_workers=1, threads_per_worker=3) as client:
        wait([client.submit(release_later, "handed"), client.submit(lambda: Lock("leaked").acquire())])
        with Lock("handed"):
            patient = client.submit(keep_for, "handed", 0, key="patient")
            gave_up = client.submit(lambda: Lock("leaked").acquire(timeout=LINGER), key="timed").result()
        return gave_up, patient.result()


def ask_child():
    return get_client().submit(abs, -1, key="child").result(timeout=LINGER)


def ask_child_or_do_without():
    with contextlib.suppress(TimeoutError):
        return ask_child()


def on_the_only_thread(function):
    with processes(n_workers=1) as client:
        future = client.submit(function, key="parent")
        wait(future)
        return future.status


def counts_on_a_timeout():
    return on_the_only_thread(ask_child_or_do_without)


def fails_at_a_timeout():
    return on_the_only_thread(ask_child)


if __name__ == "__main__":
    main(globals())
