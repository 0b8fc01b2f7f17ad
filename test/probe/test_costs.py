import gc
import threading
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from dask._task_spec import Task
from daskscope_probe.hooks.steps import describe_step, rough_size
from daskscope_probe.samplers.costs import gil_wait
from support import in_cluster, until, watching


@pytest.mark.parametrize(
    ("sleeps", "others_cpu", "expected"),
    [(1, 3.0, 0), (600, 0.0, 0), (601, 3.0, 3.0), (101, 3.0, 0.5), (301, 0.3, 0.15)],
    ids=[
        "one long read",
        "many reads in an idle process",
        "taking turns",
        "a read and some turns",
        "many sleeps",
    ],
)
def test_a_wait_counts_as_one_for_the_gil_only_with_both_its_signs(sleeps, others_cpu, expected):
    assert gil_wait(3.0, sleeps, others_cpu) == pytest.approx(expected)


def test_a_temporary_is_recorded_at_its_line_and_is_freed_when_its_task_returns():
    """The collector of cycles is off, so a frame that the probe kept would keep the array."""
    shared = vars(threading).setdefault("_shared", SimpleNamespace())
    shared.seen, shared.go = threading.Event(), threading.Event()

    def hungry():
        shared = threading._shared
        shared.go.wait()
        temporary = np.ones(8_000_000)
        shared.array = weakref.ref(temporary)
        shared.seen.wait()

    async def work(scheduler, worker, client):
        future = client.submit(hungry, key="hungry")
        growth = watched.probe._installers["what runs cost"].__self__._growth
        await until(lambda: growth.runs)
        shared.go.set()
        await until(lambda: any(each["bytes"] > 48e6 for each in watched.named("grew")))
        shared.seen.set()
        await future
        await until(lambda: shared.array() is None)

    gc.disable()
    try:
        with watching() as watched:
            in_cluster(work)
            grew, [cost] = watched.named("grew")[-1], watched.named("cost")
    finally:
        gc.enable()
        del threading._shared
    assert (grew["key"], grew["file"], cost["key"]) == ("hungry", __file__, "hungry")
    assert grew["line"] - hungry.__code__.co_firstlineno in (3, 4, 5)


def test_a_step_names_the_large_variable_that_its_function_takes_and_has_none_of_its_data():
    table = SimpleNamespace(rows={f"secret-{n:09}": "x" * 20 for n in range(50_000)})

    def look_up(number):
        number += 1
        return table.rows.get(number)

    step = describe_step("look_up", Task("k", look_up, 1))
    assert step["functions"] == ["look_up"]
    assert step["large"] == {
        "variable": "table",
        "bytes": pytest.approx(1.8e6, rel=0.01),
        "file": __file__,
        "line": look_up.__code__.co_firstlineno + 2,
    }
    assert "secret" not in repr(step)
    assert "large" not in describe_step("abs", Task("k", abs, 1))


def test_a_size_is_judged_without_running_the_users_code():
    class Hostile:
        def __init__(self):
            self.data, self.itself = b"x" * 1000, self

        def __getattribute__(self, name):
            raise AssertionError(name)

        def __len__(self):
            raise AssertionError("len")

    assert 1000 < rough_size(Hostile()) < 5000
