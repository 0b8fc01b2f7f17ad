"""What the bridge does when a worker's poll fails. Nothing here opens a socket."""

import asyncio
import json
from types import SimpleNamespace

from daskscope_probe.tools import watch
from daskscope_probe.tools.contact import Contact
from daskscope_probe.tools.outlets import ToCollector
from daskscope_probe.tools.route import Failed

WORKER = "tcp://127.0.0.1:1"


def follow(monkeypatch, listed_for):
    """Poll a worker that never answers, and that its scheduler lists for that many polls."""
    monkeypatch.setattr(watch, "RETRY_SECONDS", 0)
    monkeypatch.setattr(watch, "UNHEARD_SECONDS", -1)
    polls = []

    async def call(address, *_, **__):
        polls.append(address)
        watcher._peers = {WORKER} if len(polls) <= listed_for else set()
        raise Failed("OSError: reset")

    async def run():
        nonlocal watcher
        route = SimpleNamespace(call=call)
        outlets = ToCollector(0, "")
        watcher = watch.Watch(
            watch.Session({}, {}, route, outlets, Contact(route, outlets), asyncio.Event(), lambda: None),
            "probe",
            [],
        )
        process = watch.Process({})
        process.addresses = [WORKER]
        assert await watcher._follow(process) is False

    watcher = None
    asyncio.run(run())
    return len(polls)


def test_a_worker_that_has_left_is_given_up_quietly(capsys, monkeypatch):
    assert follow(monkeypatch, listed_for=0) == 1
    assert capsys.readouterr().out == ""


def test_a_worker_that_stays_in_the_cluster_is_tried_again_and_reported_once(capsys, monkeypatch):
    assert follow(monkeypatch, listed_for=3) == 4
    assert json.loads(capsys.readouterr().out) == {
        "type": "unheard",
        "address": WORKER,
        "text": "OSError: reset",
    }
