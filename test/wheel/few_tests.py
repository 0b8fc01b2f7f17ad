"""A user's tests, for `pytest --daskscope`."""

import pytest
from distributed import Client

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}


@pytest.fixture
def client():
    with Client(n_workers=1, processes=False, **LOOPBACK) as client:
        yield client


def test_passes(client):
    assert client.submit(abs, -1, key="fine").result() == 1


def test_waits(client):
    client.submit(abs, -1, key="train", resources={"GPU": 1}).result(timeout=0.2)


def test_has_no_cluster():
    pytest.fail("on its own")
