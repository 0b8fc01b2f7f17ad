"""What the bridge does when a poll fails. Nothing here opens a socket."""

import asyncio
import json
from types import SimpleNamespace

from daskscope_probe.tools import bridge

WORKER, NANNY = "tcp://127.0.0.1:1", "tcp://127.0.0.1:2"


def addresses_left(addresses, error, silent_seconds=0):
    async def refuse():
        raise ConnectionRefusedError

    async def run():
        owner = bridge.Bridge({})
        owner.scheduler, owner.peers = SimpleNamespace(identity=refuse), {NANNY}
        process = bridge.Process(owner, {})
        process.addresses = addresses
        await process._poll_failed(error, silent_seconds)
        return process.addresses

    return asyncio.run(run())


def test_a_dead_scheduler_ends_the_polling_of_the_nannies_in_its_process():
    assert addresses_left(["", NANNY], OSError()) == []


def test_a_worker_that_has_left_is_given_up_quietly(capsys):
    assert addresses_left([WORKER, NANNY], OSError()) == [NANNY]
    assert capsys.readouterr().out == ""


def test_a_node_that_stays_in_the_cluster_is_retried_and_then_given_up_with_a_warning(capsys, monkeypatch):
    monkeypatch.setattr(bridge, "RETRY_SECONDS", 0)
    assert addresses_left([NANNY], OSError("reset")) == [NANNY]
    assert addresses_left([NANNY], OSError("reset"), bridge.LOST_SECONDS + 1) == []
    assert json.loads(capsys.readouterr().out)["text"] == f"{NANNY} is no longer watched: OSError: reset"
