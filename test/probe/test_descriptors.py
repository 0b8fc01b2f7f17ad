import contextlib
import errno
import os
import resource
import socket

import psutil
import pytest
from daskscope_probe.core.descriptors import Descriptors, commonest_kind
from daskscope_probe.core.timers import Timers
from support import in_cluster, watching


@contextlib.contextmanager
def limited_to(count):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (count, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


@pytest.fixture(params=["as it is", "with no size for /proc/self/fd"])
def descriptors(request, monkeypatch):
    if request.param != "as it is":
        monkeypatch.setattr("daskscope_probe.core.descriptors._listed", int)
    return Descriptors()


def test_the_count_follows_descriptors_as_they_are_opened_and_closed(descriptors):
    with contextlib.ExitStack() as stack:
        for _ in range(500):
            stack.enter_context(socket.socket())
        most = descriptors.count()
        assert most == psutil.Process().num_fds() - 1  # psutil takes one to count them
        assert commonest_kind(most) == "sockets"
    assert descriptors.count() == most - 500


def test_descriptors_are_counted_when_none_is_left_under_a_limit_that_was_lowered(descriptors, tmp_path):
    limit = 3 * psutil.Process().num_fds() + 20
    descriptors.count()
    with limited_to(limit), contextlib.ExitStack() as stack:
        with pytest.raises(OSError, match=os.strerror(errno.EMFILE)):
            while True:
                stack.enter_context(open(tmp_path / "day", "wb"))
        found = descriptors.count(), commonest_kind(limit)
    assert found == (limit, str(tmp_path))


def test_a_task_that_runs_out_of_descriptors_has_the_limit_recorded_at_once(monkeypatch):
    def run_out():
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    async def run(scheduler, worker, client):
        with limited_to(999):
            await client.submit(run_out).exception()

    monkeypatch.setattr(Timers, "every", lambda *_: None)
    with watching() as watched:
        in_cluster(run)
    assert 999 in [usage["limit"] for usage in watched.named("usage")]
