"""Tests as Dask's developers write them, for `daskscope run -m pytest`."""

import pickle
from collections import deque

from distributed import Client, Nanny
from distributed.utils_test import captured_logger, cluster, gen_cluster, inc

LOCAL = {"dashboard_address": "127.0.0.1:0"}


@gen_cluster(client=True, scheduler_kwargs=LOCAL, timeout=120)
async def test_computes(c, s, a, b):
    assert await c.gather(c.map(inc, range(20))) == list(range(1, 21))


@gen_cluster(client=True, scheduler_kwargs=LOCAL, timeout=120)
async def test_reads_logs(c, s, a, b):
    with captured_logger("distributed.worker") as log:
        assert await c.submit(divmod, 1, 0, key="bad").exception()
    assert "Compute Failed" in log.getvalue()
    assert [entry[2] for entry in s.story("bad") if entry[0] == "bad"][-1] == "erred"
    assert type(pickle.loads(pickle.dumps(s.transition_log))) is deque


@gen_cluster(client=True, Worker=Nanny, nthreads=[("127.0.0.1", 1)], scheduler_kwargs=LOCAL, timeout=120)
async def test_with_nanny(c, s, a):
    assert await c.submit(inc, 1) == 2


def test_in_processes():
    with cluster(scheduler_kwargs=LOCAL) as (s, _), Client(s["address"]) as c:
        assert c.submit(inc, 1).result() == 2


@gen_cluster(client=True, scheduler_kwargs=LOCAL, timeout=120)
async def test_fails(c, s, a, b):
    assert await c.submit(inc, 1) == 3
