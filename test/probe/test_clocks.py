import asyncio
import random

import pytest
from daskscope_probe.core import clocks
from daskscope_probe.core.clocks import Offset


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


def settled(offset, ahead, leg):
    """Settle over a link that takes `leg` seconds each way. Returns the number of round trips."""
    trips = []

    async def ask():
        trips.append(now := 10.0 + len(trips))
        return now + leg + ahead, now, now + 2 * leg

    asyncio.run(offset.settle(ask))
    return len(trips)


@pytest.mark.parametrize(("leg", "trips"), [(0.0002, 1), (0.02, clocks.SETTLED_TRIPS - 1)])
def test_one_slow_round_trip_is_improved_on_at_first_and_when_a_clock_is_set(leg, trips):
    offset = Offset()
    for ahead in (-3600.0, 42.0):
        offset.narrow(0.0, 0.03 + ahead, 0.5)
        assert offset.seconds != pytest.approx(ahead, abs=0.1)
        assert settled(offset, ahead, leg) == trips
        assert offset.seconds == pytest.approx(ahead, abs=1e-6)
        assert settled(offset, ahead, leg) == 0


def test_a_node_that_dies_or_freezes_keeps_the_measure_that_it_gave(monkeypatch):
    monkeypatch.setattr(clocks, "PATIENCE_SECONDS", 0.01)

    async def dead():
        raise OSError("closed")

    async def frozen():
        await asyncio.Event().wait()

    for ask in (dead, frozen):
        offset = Offset()
        offset.narrow(0.0, 43.0, 2.0)
        asyncio.run(offset.settle(ask))
        assert offset.seconds == 42.0
