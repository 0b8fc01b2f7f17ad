import asyncio
from collections import deque
from types import SimpleNamespace

from daskscope_probe.core import patches
from daskscope_probe.core import recorder as events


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

    events.rows.clear()
    changes, original = patches.Patches(), Server.work
    changes.observe(Server, "work", before=broken)
    changes.observe(Derived, "work_later", after=broken)
    assert [Derived().work(1), Derived().work(1), asyncio.run(Derived().work_later(1))] == [2, 2, 3]
    assert [row[3] for row in events.rows] == ["notice"]
    changes.undo()
    assert Server.work is original
    assert "work_later" not in vars(Derived)


def test_a_tapped_log_keeps_its_limit_and_goes_back_with_its_entries():
    original, seen = deque([1], maxlen=3), []
    owner = SimpleNamespace(log=original)
    patches.tap(owner, "log", lambda keep: lambda entry: (keep(entry), seen.append(entry)))
    for entry in (2, 3, 4):
        owner.log.append(entry)
    patches.untap(owner, "log")
    assert owner.log is original
    assert (list(original), seen) == ([2, 3, 4], [2, 3, 4])
