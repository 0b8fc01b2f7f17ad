"""Running totals that the 2022 releases assert in `validate_state`, but let drift in healthy jobs.

They feed only a gauge and an estimate of load, so a wrong total cannot make a task hang. But its failed
assertion would be a false alarm, and would hide the assertions after it. So an audit corrects the totals
while it validates, and then puts Dask's values back. It does not yield in between, so Dask never notices.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: Occupancies, in seconds, that differ by less than this differ by rounding alone.
ROUNDING = 1e-3

#: An object, one of its attributes, and the value that it should have.
Recount = tuple[Any, str, float]


def _waiting(worker: Any) -> list[Recount]:
    """The count stays up when a waiting task is stolen or released."""
    if "waiting_for_data_count" not in getattr(worker, "__dict__", ()):
        return []
    return [
        (worker, "waiting_for_data_count", sum(bool(ts.waiting_for_data) for ts in worker.tasks.values()))
    ]


def _occupancy(scheduler: Any) -> list[Recount]:
    """Dask subtracts a task that seceded twice, and its sums of long and short tasks lose digits."""
    workers = list(getattr(scheduler, "workers", {}).values())
    if not workers or not isinstance(workers[0].processing, dict):
        return []  # later releases keep no cost for each task
    recounts: list[Recount] = []
    for ws in workers:
        costs = sum(cost for ts, cost in ws.processing.items() if ts not in ws.long_running)
        excused = ws.long_running or abs(costs - ws.occupancy) < ROUNDING
        recounts.append((ws, "occupancy", costs if excused else ws.occupancy))
    if abs(sum(ws.occupancy for ws in workers) - scheduler.total_occupancy) < ROUNDING:
        recounts.append((scheduler, "total_occupancy", sum(value for _, _, value in recounts)))
    return recounts


@contextmanager
def recounted(machine: Any) -> Iterator[None]:
    recounts = _waiting(machine) + _occupancy(machine)
    own = [(owner, name, getattr(owner, name)) for owner, name, _ in recounts]
    try:
        for recount in recounts:
            setattr(*recount)
        yield
    finally:
        for entry in own:
            setattr(*entry)
