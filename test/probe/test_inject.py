"""The probe as the bridge sends it: from text, with nested packages, under a name of its own."""

import sys

import pytest
from daskscope_probe.boot import inject
from daskscope_probe.tools.bridge import package_files
from support import in_cluster


def attach(server, name, files=None):
    """`inject` finds `server` in this frame, as it does in Dask's `run`."""
    return inject.inject(f"daskscope_attached_{name}", files or package_files(), {})


def loaded():
    finders = [finder.serves for finder in sys.meta_path if hasattr(finder, "serves")]
    return {name.partition(".")[0] for name in [*sys.modules, *finders] if "daskscope_attached" in name}


def test_a_second_probe_is_refused_until_the_first_is_abandoned_and_leaving_removes_all(monkeypatch):
    async def run(scheduler, worker, client):
        assert attach(scheduler, "a") == attach(worker, "a")
        assert attach(scheduler, "b") == {"refused": "watched"}
        monkeypatch.setattr(inject, "TAKEOVER_SECONDS", 0)
        assert "process" in attach(scheduler, "b")
        assert loaded() == {"daskscope_attached_b"}
        answer = scheduler.handlers["daskscope_exchange"](acked=0, sent=0, commands=[], leave=True)
        assert answer["peers"] == [worker.address]
        assert b"attached" in b"".join(answer["batches"])
        assert [op for server in (scheduler, worker) for op in server.handlers if "daskscope" in op] == []

    in_cluster(run)
    assert loaded() == set()


def test_a_probe_that_cannot_load_or_watch_leaves_nothing_behind():
    with pytest.raises(SyntaxError):
        attach(object(), "a", {**package_files(), "hooks/logs.py": "("})
    with pytest.raises(TypeError, match="no hooks for"):
        attach(object(), "b")
    assert loaded() == set()
