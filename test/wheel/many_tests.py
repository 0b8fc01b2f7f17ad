"""A user's tests, with clusters made in every way. Those named `bad` fail."""

import os
import subprocess
import sys
import time

import pytest
import pytest_asyncio
from distributed import Client
from distributed.utils_test import cleanup, gen_cluster  # noqa: F401 - a fixture

SMALL = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}


def invert(x):
    return 1 / x


def test_bad_in_the_test(cleanup):  # noqa: F811 - it fails a test that leaks a thread
    with Client(processes=False, **SMALL) as client:
        client.submit(invert, 0, key="in-the-test").result()


@pytest.mark.xfail
def test_expected():
    with Client(processes=False, **SMALL) as client:
        client.submit(invert, 0, key="expected").result()


@pytest.fixture
def broken():
    with Client(**SMALL) as client:
        yield client.submit(invert, 0, key="in-a-nanny").result()


def test_bad_setup(broken):
    pytest.fail("It never runs.")


def test_bad_script():
    subprocess.run([sys.executable, "job.py"], check=True)


@pytest_asyncio.fixture
async def asynchronous():
    async with Client(asynchronous=True, processes=False, **SMALL) as client:
        yield client


@pytest.mark.asyncio
async def test_bad_async(asynchronous):
    await asynchronous.submit(invert, 0, key="async")


@gen_cluster(client=True, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"})
async def test_dasks_own(client, scheduler, a, b):
    assert await client.submit(invert, 1) == 1


@pytest.fixture(scope="session")
def shared():
    with Client(**SMALL) as client:
        yield client


def test_bad_poison(shared):
    shared.submit(os._exit, 1, key="poison").result()


def test_between(shared):
    assert shared.submit(invert, 1).result() == 1


def test_bad_slow(shared):
    future = shared.submit(time.sleep, 5, key="slow")
    future.result(timeout=1)
