"""Real threads in real waits, and what the sampler says of them."""

import concurrent.futures
import contextlib
import os
import queue
import socket
import subprocess
import threading
import time
from types import SimpleNamespace

import pytest
from daskscope_probe.core.recorder import Recorder
from daskscope_probe.samplers import stack_table
from daskscope_probe.samplers.blocking import threads as blocking
from daskscope_probe.samplers.blocking.background import Background
from daskscope_probe.samplers.targets import frames_from

LIMIT_SECONDS = 30


@contextlib.contextmanager
def running(work, release):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        release()
        thread.join()


def scene():
    return blocking.Scene([], {thread.ident: thread for thread in threading.enumerate()}, Background())


def assert_blocked(thread, **expected):
    """Waits for the thread to get there. A field that is expected to be None must be absent."""
    deadline = time.monotonic() + LIMIT_SECONDS
    while True:
        block = blocking.block_of_thread(thread, scene())[0] or {}
        found = {name: block.get(name) for name in expected}
        if found == expected or time.monotonic() > deadline:
            assert found == expected
            return
        time.sleep(0.01)


@pytest.fixture(params=["with /proc", "without /proc"])
def any_system(request, monkeypatch):
    if request.param == "without /proc":
        monkeypatch.setattr(blocking, "syscall_of", lambda thread: None)


@pytest.mark.parametrize("timeout", [None, 100])
def test_a_socket_is_named_by_its_peer(any_system, timeout):
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = socket.create_connection(server.getsockname(), timeout)
        with client, running(lambda: client.recv(1), lambda: server.accept()[0].close()) as thread:
            assert_blocked(thread, kind="socket", name=f"127.0.0.1:{server.getsockname()[1]}")


def test_a_file_is_named_by_its_path(tmp_path):
    path = tmp_path / "fifo"
    os.mkfifo(path)
    with running(lambda: path.read_text(), lambda: path.write_text("")) as thread:
        assert_blocked(thread, kind="file", name=str(path))


@pytest.mark.parametrize("make", [queue.Queue, queue.SimpleQueue])
def test_a_queue_without_a_timeout_has_none(any_system, make):
    replies = make()
    with running(lambda: replies.get(), lambda: replies.put(1)) as thread:
        assert_blocked(thread, kind="queue", timeout=None)


def test_a_timeout_is_read(any_system):
    event = threading.Event()
    with running(lambda: event.wait(1000), event.set) as thread:
        assert_blocked(thread, kind="event", timeout=pytest.approx(1000, abs=LIMIT_SECONDS))


def test_a_sleep_is_told_from_other_calls(any_system):
    event = threading.Event()

    def poll():
        while not event.is_set():
            time.sleep(0.05)

    with running(poll, event.set) as thread:
        assert_blocked(thread, kind="sleep")


def test_a_subprocess_is_named_without_its_arguments(any_system):
    with subprocess.Popen(["sleep", "100"]) as child, running(lambda: child.wait(), child.kill) as thread:
        assert_blocked(thread, kind="subprocess", name="sleep")


def test_a_future_leads_to_the_thread_that_works_on_it():
    event = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        worker = pool.submit(threading.get_native_id).result()
        with running(lambda: pool.submit(event.wait).result(), event.set) as thread:
            assert_blocked(thread, kind="thread", owner=worker)


def by_with(store, inside):
    with store.locks["secret"], contextlib.suppress(KeyError):
        inside()


def by_acquire(store, inside):
    store.locks["secret"].acquire(True, -1)
    inside()
    store.locks["secret"].release()


@pytest.mark.parametrize("make", [threading.Lock, threading.RLock])
@pytest.mark.parametrize("take", [by_with, by_acquire])
def test_a_lock_has_its_variable_and_its_owner(make, take):
    store = SimpleNamespace(locks={"secret": make()})
    acquired, over = threading.Event(), threading.Event()
    with running(lambda: take(store, lambda: (acquired.set(), over.wait())), over.set) as owner:
        acquired.wait()
        with running(lambda: take(store, lambda: None), over.set) as waiter:
            assert_blocked(waiter, kind="lock", name="store.locks[…]", owner=owner.native_id)


def test_a_thread_that_has_left_the_block_does_not_own_the_lock():
    lock, left, over = threading.Lock(), threading.Event(), threading.Event()

    def pass_through():
        with lock:
            pass
        lock.acquire()
        lock.release()
        left.set()
        over.wait()

    with running(pass_through, over.set):
        left.wait()
        assert scene().owners.of_lock(lock) is None


def test_no_property_runs_while_a_lock_is_looked_for():
    lock, reads = threading.Lock(), []

    class Store:
        @property
        def guard(self):
            reads.append(threading.current_thread())
            return lock

    store = Store()
    lock.acquire()
    with running(lambda: store.guard.acquire(), lock.release) as thread:
        assert_blocked(thread, kind="unknown", name="store.guard.acquire")
    assert reads == [thread]


def test_an_equal_stack_is_recorded_once_and_a_deep_one_keeps_both_ends():
    recorder, event, arrived = Recorder(), threading.Event(), threading.Event()
    table = stack_table.StackTable(recorder, 1)

    def descend(depth):
        return descend(depth - 1) if depth else (arrived.set(), event.wait())

    with running(lambda: descend(300), event.set) as thread:
        arrived.wait()
        assert_blocked(thread, kind="event", timeout=None)
        frames = frames_from(scene().top_of(thread))[2:]  # from `descend` outwards, which stay as they are
        assert table.number_of(frames) == table.number_of(frames)
    (stack,) = (row[4] for row in recorder.rows)
    names = {number: frame["name"] for number, frame in stack["added"]}
    assert len(stack["frameIds"]) == stack_table.INNERMOST + stack_table.OUTERMOST
    assert [names[stack["frameIds"][end]] for end in (0, -1)] == ["descend", "_bootstrap"]
    assert list(names.values()).count("descend") == 1
