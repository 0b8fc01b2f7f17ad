"""A probe owns all that it changes, so several can be made and torn down in one process."""

import gc
import importlib
import logging
import os
import pkgutil
import re
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from types import MappingProxyType, ModuleType

import daskscope_probe
import pytest
from daskscope_probe import schema
from daskscope_probe.audit import identity
from daskscope_probe.samplers.sampler import Sampler, running_tasks
from distributed import Event
from support import Watched, in_cluster, until, watching

MODULES = [module.name for module in pkgutil.walk_packages(daskscope_probe.__path__, "daskscope_probe.")]


def snapshot():
    """Every function, property and module in the places that a probe could patch."""
    modules = [
        m for name, m in sys.modules.items() if name.startswith("distributed") or name in ("os", os.name)
    ]
    values = [value for module in modules for value in vars(module).values()]
    classes = [v for v in values if isinstance(v, type) and v.__module__.startswith("distributed")]
    return {
        (owner, name): value
        for owner in (*modules, *classes, logging.Logger)
        for name, value in vars(owner).items()
        if callable(value) or isinstance(value, (property, ModuleType))
    }


def changed_since(before):
    now = snapshot()
    replaced = [place for place, value in before.items() if vars(place[0]).get(place[1]) is not value]
    added = [place for place in now.keys() - before.keys() if hasattr(now[place], "_daskscope_patches")]
    return sorted(f"{owner.__name__}.{name}" for owner, name in replaced + added)


def probe_threads():
    return sorted(thread.name for thread in threading.enumerate() if thread.name.startswith("daskscope"))


def finishes(watched, key):
    return [row[5] for row in watched.rows if row[0] == schema.TRANSITION and row[3] == key]


def computing(key):
    async def run(scheduler, worker, client):
        assert await client.submit(abs, -1, key=key) == 1

    return run


def test_two_probes_in_turn_share_nothing(tmp_path):
    in_cluster(computing("unwatched"))  # Dask imports some of its modules only now
    before, recordings = snapshot(), []
    for key in ("first", "second"):
        with watching(scratch=str(tmp_path)) as watched:
            in_cluster(computing(key))
            assert "SchedulerState._transition" in changed_since(before)
            assert probe_threads() == ["daskscope-probe", "daskscope-sampler", "daskscope-watchdog"]
        assert (changed_since(before), probe_threads()) == ([], [])
        recordings.append(watched)
    for watched, own, other in zip(recordings, ("first", "second"), ("second", "first")):
        assert (finishes(watched, own)[:3], finishes(watched, other)) == (
            ["waiting", "processing", "memory"],
            [],
        )
        assert [row[2] for row in watched.rows if row[3] == "node"][:3] == [1, 2, 3]
        assert watched.named("notice") == []


@pytest.mark.parametrize("first", [0, 1])
def test_two_probes_at_once_leave_a_running_cluster_as_it_was_in_either_order(first):
    before = snapshot()
    both = [Watched(), Watched()]
    early, late = both[first], both[1 - first]

    async def run(scheduler, worker, client):
        await client.submit(abs, -1, key="both")
        assert len(probe_threads()) == 6
        early.probe.close()
        await client.submit(abs, -2, key="one")
        late.probe.close()
        await client.submit(abs, -3, key="none")
        logs = (scheduler.transition_log, worker.state.log)
        tables = (scheduler.stream_handlers, worker.stream_handlers)
        assert [type(part).__name__ for part in (*logs, *tables)] == ["deque", "deque", "dict", "dict"]

    try:
        for watched in both:
            watched.probe.install()
        in_cluster(run)
    finally:
        for watched in both:
            watched.probe.close()
    assert (changed_since(before), probe_threads()) == ([], [])
    seen = [[key for key in ("both", "one", "none") if "memory" in finishes(w, key)] for w in (early, late)]
    assert seen == [["both"], ["both", "one"]]
    assert early.named("notice") + late.named("notice") == []


def test_closing_ends_a_pause_and_gives_dask_its_clocks_back():
    before = snapshot()
    with watching(debug=True) as watched:
        watched.command("configure", kinds=[], transitions=[], paused=False)
        assert "distributed.utils.threading" in changed_since(before)

        async def run(scheduler, worker, client):
            watched.command("configure", kinds=[], transitions=[], paused=True)
            assert "time" in vars(scheduler.loop.asyncio_loop)
            watched.probe.close()
            assert await client.submit(abs, -1) == 1
            assert "time" not in vars(scheduler.loop.asyncio_loop)

        in_cluster(run)
    assert changed_since(before) == []


def test_nothing_keeps_a_closed_probe_alive():
    with watching() as watched:
        watched.context.connection.open()
    ref = weakref.ref(watched.context)
    del watched
    gc.collect()
    assert ref() is None


def test_no_module_has_state_but_the_handle_to_the_process_probe():
    constant = (str, bytes, int, float, tuple, frozenset, MappingProxyType, re.Pattern, ModuleType)
    state = [
        f"{module}.{name}"
        for module in MODULES
        if module != schema.__name__
        for name, value in vars(importlib.import_module(module)).items()
        if not (
            name.startswith("__") or name == "annotations" or callable(value) or isinstance(value, constant)
        )
        and type(value).__name__ not in ("TypeVar", "Struct", "object")
    ]
    assert state == ["daskscope_probe.boot.startup.probe"]


def test_importing_every_module_registers_nothing_and_does_not_import_dask():
    script = f"""
import asyncio, atexit, concurrent.futures.thread, importlib, logging, os, sys, threading, uuid, weakref
atexit.register = os.register_at_fork = threading.Thread.start = lambda *a, **k: sys.exit("registered")
finders = list(sys.meta_path)
for name in {MODULES}:
    importlib.import_module(name)
assert sys.meta_path == finders and "dask" not in sys.modules
"""
    folder = Path(daskscope_probe.__file__).parent.parent
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)


def test_a_sampler_needs_only_its_period_and_its_sample():
    class Keys(Sampler):
        seconds = 0.01
        seen = None

        def sample(self):
            self.seen = [task.key for task in running_tasks(self.nodes)] or self.seen

    with watching() as watched:
        sampler = Keys(watched.context)

        async def run(scheduler, worker, client):
            waiting = client.submit(lambda: Event("go").wait(), key="slow")
            await until(lambda: sampler.seen)
            await Event("go").set()
            await waiting

        in_cluster(run)
    assert sampler.seen == ["slow"]


def test_an_audit_misses_no_item_of_a_large_container_that_changes_under_it():
    container = dict.fromkeys(range(identity.COPIED_ITEMS + 1))
    walk = iter(identity.items_of(container))
    seen = {next(walk)}
    container["new"] = None
    assert seen | set(walk) == set(container)
