"""The probe as the bridge sends it: from text, with nested packages, under a name of its own."""

import asyncio
import gc
import sys
from types import FunctionType

import msgpack
import pytest
from daskscope_probe.tools.bridge import package_files
from daskscope_probe.tools.route import Failed, ProbeMissing, Refused, Route
from support import in_cluster, until

A, B = "daskscope_attached_a", "daskscope_attached_b"


def attach(route, probe, node="", files=None, replaced=(), **settings):
    return route.inject(node, probe, files or package_files(), settings, list(replaced))


async def poll(route, probe, sent=0, leave=False):
    answer, _, _ = await route.call("", probe, "exchange", sent=sent, commands=[], hold=0, leave=leave)
    return answer


async def detach(route, probe):
    answer, sent = {"more": True}, 0
    while answer["more"]:
        answer = await poll(route, probe, sent, leave=True)
        sent += len(answer["batches"])


def loaded():
    finders = [finder.serves for finder in sys.meta_path if hasattr(finder, "serves")]
    return {name.partition(".")[0] for name in [*sys.modules, *finders] if "daskscope_attached" in name}


def files_alive():
    gc.collect()
    files = (each.__code__.co_filename for each in gc.get_objects() if type(each) is FunctionType)
    return {file for file in files if file.startswith("<daskscope>")}


def test_a_second_probe_is_refused_unless_it_replaces_the_first_and_leaving_removes_all():
    async def run(scheduler, worker, client):
        route, echo = Route(scheduler.address), worker.handlers["echo"]
        assert await attach(route, A) == await attach(route, A, worker.address)
        with pytest.raises(Refused):
            await attach(route, B)
        await attach(route, B, replaced=[A])
        assert loaded() == {B}
        answer = await poll(route, B)
        assert answer["peers"] == (worker.address,)
        assert b"attached" in b"".join(answer["batches"])
        await detach(route, B)
        assert worker.handlers["echo"] == echo
        with pytest.raises(ProbeMissing):
            await poll(route, B)

    in_cluster(run)
    assert loaded() == set()


def test_detaching_leaves_none_of_the_probe_alive_while_the_cluster_goes_on():
    async def run(scheduler, worker, client):
        route = Route(scheduler.address)
        await attach(route, A)
        await attach(route, A, worker.address)
        assert await client.submit(abs, -1) == 1
        assert len(files_alive()) > 50
        await detach(route, A)
        assert await client.submit(abs, -2) == 2
        # The probe's threads end at their next turn.
        for _ in range(20):
            if not (alive := files_alive()):
                break
            await asyncio.sleep(0.1)
        assert alive == set()

    in_cluster(run)


def test_a_probe_that_cannot_load_gives_its_real_cause_and_leaves_nothing_behind(caplog):
    async def run(scheduler, worker, client):
        with pytest.raises(Failed, match=r"ZeroDivisionError: .* at <daskscope>/hooks/logs.py:1"):
            await attach(Route(scheduler.address), A, files={**package_files(), "hooks/logs.py": "1 / 0"})

    in_cluster(run)
    assert loaded() == set()
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


def test_a_snapshot_larger_than_the_buffer_waits_for_its_reader_and_begins_with_the_suspects():
    async def run(scheduler, worker, client):
        root = client.submit(abs, 1, key="root", resources={"GPU": 1})
        many = client.map(max, range(2000), key=[f"{'long' * 50}-{n}" for n in range(2000)], default=root)
        last = client.submit(abs, 2, key="last", resources={"TPU": 1})
        await until(lambda: len(scheduler.tasks) == len([root, *many, last]))
        scheduler.transition_log.clear()
        route, rows, sent = Route(scheduler.address), [], 0
        await attach(route, A, buffer=400_000)
        while not any(row[3] == "snapshot" and row[4]["over"] for row in rows):
            batches = (await poll(route, A, sent))["batches"]
            sent += len(batches)
            rows += [row for batch in batches for row in msgpack.unpackb(batch[4:])[2]]
        await detach(route, A)
        found = [task[0] for row in rows if row[3] == "found" for task in row[4]["tasks"]]
        assert found[:2] == ["root", "last"]
        assert sorted(found) == sorted(scheduler.tasks)
        assert "dropped" not in [row[3] for row in rows]

    in_cluster(run)
