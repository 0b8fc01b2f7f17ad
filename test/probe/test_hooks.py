import asyncio
import random
from collections import deque
from types import SimpleNamespace

from daskscope_probe import events, patches
from daskscope_probe.bridge import Offset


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


def test_a_corrected_clock_never_puts_an_answer_outside_its_round_trip():
    generator = random.Random(11)
    for ahead in (0.0, 0.0005, -3600.0, 42.0):
        offset, trips = Offset(), []
        for now in range(50):
            there, back = generator.uniform(0.001, 0.2), generator.uniform(0.001, 0.2)
            trips.append((now, now + there + ahead, now + there + back))
            offset.narrow(*trips[-1])
        assert all(began <= remote - offset.seconds <= ended for began, remote, ended in trips)
        assert abs(offset.seconds - ahead) < 0.02
