"""What the probe does for each task, packing included. Unlike a time, a count hardly varies."""

import operator
import sys
from collections import Counter
from concurrent.futures import wait

from daskscope_probe.core.origins import is_probe
from daskscope_probe.core.timers import Timers
from daskscope_probe.samplers import costs, usage
from daskscope_probe.schema import RUN_END
from daskscope_probe.transport.mailbox import Mailbox
from support import LIMIT_SECONDS, in_cluster, until, watching

TASKS, WARM_UP = 200, 20
CALLS_PER_TASK, REPRS_PER_TASK = 80, 10


def pairs(count, first):
    """The benchmark's job."""
    numbers = range(first, first + count // 2)
    graph = {("load", n): (operator.neg, n) for n in numbers}
    graph.update({("add", n): (operator.add, ("load", n), 1) for n in numbers})
    return graph, [("add", n) for n in numbers]


def take_turns(executor):
    """Keeps the event loop still while a task runs. The two share the probe's cache of the last key."""
    submit = executor.submit

    def submit_and_wait(*args, **kwargs):
        future = submit(*args, **kwargs)
        wait([future])
        return future

    executor.submit = submit_and_wait


def test_a_trivial_task_costs_few_calls_and_reprs(monkeypatch):
    calls, reprs = Counter(), Counter()

    def count(frame, event, called):
        code = frame.f_code
        if (event == "call" or called is repr) and event != "c_return" and is_probe(code.co_filename):
            (calls if event == "call" else reprs)[f"{frame.f_globals['__name__']}.{code.co_name}"] += 1

    async def work(scheduler, worker, client):
        async def run(count, first):
            await client.gather(client.get(*pairs(count, first), sync=False))
            await until(lambda: not scheduler.tasks and not worker.state.tasks)

        take_turns(worker.executor)
        await run(WARM_UP, 0)  # a step's first runs are looked at more closely
        watched.mailbox.flush()
        worker.executor.submit(sys.setprofile, count).result()
        sys.setprofile(count)
        try:
            await run(TASKS, WARM_UP)
            watched.mailbox.flush()
        finally:
            sys.setprofile(None)

    # What depends on the clock is left out: periodic work, the cost of a slow run, and a budget of time.
    monkeypatch.setattr(Timers, "every", lambda *_: None)
    monkeypatch.setattr(Mailbox, "seconds", LIMIT_SECONDS)
    monkeypatch.setattr(costs, "SHORTEST_SECONDS", LIMIT_SECONDS)
    monkeypatch.setattr(usage, "BURST_SECONDS", LIMIT_SECONDS)
    monkeypatch.setattr(usage, "CLEAN_RUNS", 1)
    with watching() as watched:
        in_cluster(work)
    assert sum(row[0] == RUN_END for row in watched.rows) == WARM_UP + TASKS
    assert watched.named("notice") == []
    for counts, limit in ((calls, CALLS_PER_TASK), (reprs, REPRS_PER_TASK)):
        each = "\n".join(f"{times / TASKS:.2f} {name}" for name, times in counts.most_common(40))
        assert 0 < sum(counts.values()) / TASKS <= limit, each
