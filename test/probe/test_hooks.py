import asyncio
from collections import deque
from types import SimpleNamespace

import pytest
from daskscope_probe.core.patches import Patches
from daskscope_probe.core.recorder import Recorder
from daskscope_probe.core.taps import tap, untap


class Server:
    def work(self, n):
        return n + 1

    async def work_later(self, n):
        return n + 2


def test_an_observer_that_raises_changes_nothing_and_is_reported_once():
    def broken(*args):
        raise KeyError("gone")

    class Derived(Server):
        pass

    recorder = Recorder()
    changes, original = Patches(recorder), Server.work
    changes.observe(Server, "work", before=broken)
    changes.observe(Derived, "work_later", after=broken)
    assert [Derived().work(1), Derived().work(1), asyncio.run(Derived().work_later(1))] == [2, 2, 3]
    assert [row[3:] for row in recorder.rows] == [
        ("notice", {"feature": "test_hooks.broken", "text": "KeyError: 'gone'"})
    ]
    changes.undo()
    assert Server.work is original
    assert "work_later" not in vars(Derived)


def test_undoing_keeps_a_patch_that_the_user_made_later_and_observes_no_more():
    owner, seen = SimpleNamespace(work=lambda: "done"), []
    changes = Patches(Recorder())
    changes.observe(owner, "work", before=lambda: seen.append("call"))
    observed = owner.work
    owner.work = lambda: observed().upper()
    changes.undo()
    assert (owner.work(), seen) == ("DONE", [])


@pytest.mark.parametrize("first", [0, 1])
def test_a_tapped_log_keeps_its_limit_and_goes_back_with_its_entries(first):
    original, seen = deque([1], maxlen=3), ([], [])
    owner = SimpleNamespace(log=original)
    listeners = [lambda keep, own=own: lambda entry: (keep(entry), own.append(entry)) for own in seen]
    for listener in listeners:
        tap(owner, "log", listener)
    owner.log.append(2)
    owner.log.append(3)
    untap(owner, "log", listeners[first])
    owner.log.append(4)
    untap(owner, "log", listeners[1 - first])
    assert owner.log is original
    assert (list(original), seen[first], seen[1 - first]) == ([2, 3, 4], [2, 3], [2, 3, 4])
