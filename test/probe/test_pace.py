"""The probe saves work where nothing happens, and still sees what happens next."""

import os
import threading
from types import SimpleNamespace

import pytest
from daskscope_probe.audit import auditor
from daskscope_probe.core.timers import Timers
from daskscope_probe.samplers import pace, stacks, usage
from daskscope_probe.transport.mailbox import Mailbox
from support import LIMIT_SECONDS, in_cluster, until, watching


@pytest.fixture
def go(monkeypatch):
    """Tasks are pickled, so they find it by its name."""
    monkeypatch.setattr(threading, "_go", threading.Event(), raising=False)
    yield threading._go
    threading._go.set()


def step(waits):
    if waits:
        threading._go.wait()


def part(watched, feature):
    return watched.probe._installers[feature].__self__


def is_sampled(watched, key):
    return any(each["key"] == repr(key) for event in watched.named("samples") for each in event["threads"])


def test_a_run_of_a_new_step_rouses_the_threads_that_watch_its_memory_and_its_stack(monkeypatch, go):
    async def work(scheduler, worker, client):
        future = client.submit(step, True, key=("step", 0))
        await until(lambda: part(watched, "what runs cost")._growth.runs)
        await until(lambda: is_sampled(watched, ("step", 0)))
        go.set()
        await future

    monkeypatch.setattr(Mailbox, "seconds", 2 * LIMIT_SECONDS)
    monkeypatch.setattr(stacks, "IDLE_SECONDS", 2 * LIMIT_SECONDS)
    monkeypatch.setattr(stacks, "find_targets", tasks_only(stacks.find_targets))
    with watching() as watched:
        in_cluster(work)


def tasks_only(find_targets):
    """The script's own samples would wake the sampler too."""
    return lambda *args: (target for target in find_targets(*args) if target.role == "task")


def test_a_long_run_of_a_step_that_was_brief_is_found_and_makes_the_step_watched_again(go):
    async def work(scheduler, worker, client):
        brief_runs, number = part(watched, "the pace of sampling")._brief_runs, 0
        while brief_runs["step"] < pace.BRIEF_RUNS:
            await client.submit(step, False, key=("step", number := number + 1))
        future = client.submit(step, True, key=("step", 0))
        await until(lambda: brief_runs["step"] == 0 and is_sampled(watched, ("step", 0)))
        go.set()
        await future

    with watching() as watched:
        in_cluster(work)


def test_a_step_that_begins_to_leak_after_clean_runs_has_every_run_measured_again(monkeypatch):
    def leak(count):
        return [os.dup(2) for _ in range(count)]

    async def work(scheduler, worker, client):
        familiar, number = part(watched, "run times").familiar, 0
        while "leak" not in familiar:
            await client.submit(leak, 0, key=("leak", number := number + 1))
        part(watched, "descriptors and threads").sample()
        for number in (-1, -2, -3):
            for descriptor in await client.submit(leak, 10, key=("leak", number)):
                os.close(descriptor)

    monkeypatch.setattr(Timers, "every", lambda *_: None)
    monkeypatch.setattr(usage, "BURST_SECONDS", LIMIT_SECONDS)
    with watching() as watched:
        in_cluster(work)
    leaks = [each["key"] for each in watched.named("used") if each["descriptors"] > 5]
    assert leaks == ["('leak', -1)", "('leak', -2)", "('leak', -3)"]


def test_a_node_is_busy_only_while_its_transitions_come_fast_or_have_long_kept_coming():
    node = SimpleNamespace(_transitions=0, _moving_since=0.0, _moved_at=0.0)
    machine, now, busy = SimpleNamespace(transition_counter=0), 100.0, ""
    for transitions in [0, 60, 0, 0, 0, *[2] * 11, 0, 2, 0, 0, 0, 2]:
        now, machine.transition_counter = now + 0.5, machine.transition_counter + transitions
        busy += "B" if auditor.AuditedNode._is_busy(node, machine, now) else "-"
    assert busy == "-B---" + "-" * 10 + "BBBBB--"


def rounds_of_sampling(monkeypatch, costs, seconds):
    """The times of the rounds that look for new work, and the CPU time of all. The last cost repeats."""
    clocks, rounds = SimpleNamespace(wall=0.0, cpu=0.0), []

    def rest(*_):
        clocks.wall += stacks.SHORTEST_SECONDS

    def sample(new_work):
        clocks.cpu += costs.pop(0) if len(costs) > 1 else costs[0]
        rounds.extend([clocks.wall] * new_work)

    monkeypatch.setattr(stacks, "monotonic", lambda: clocks.wall)
    monkeypatch.setattr(stacks, "thread_time", lambda: clocks.cpu)
    stacks.StackSampler._run(SimpleNamespace(_rest=rest, sample=sample), lambda: clocks.wall < seconds)
    return rounds, clocks.cpu


def test_one_garbage_collection_on_the_samplers_thread_does_not_blind_it_for_long(monkeypatch):
    rounds, _ = rounds_of_sampling(monkeypatch, [0.0001, 0.0001, 2.0, 0.0001], 60)
    assert len(rounds) > 3
    assert rounds[3] - rounds[2] < 10


def test_rounds_that_are_all_costly_stay_within_the_budget(monkeypatch):
    _, cpu = rounds_of_sampling(monkeypatch, [0.2], 3600)
    assert cpu / 3600 == pytest.approx(stacks.CPU_BUDGET, rel=0.1)
