"""An error inside the probe never reaches Dask, and is always reported."""

import inspect
import os

import pytest
from daskscope_probe import schema
from daskscope_probe.audit import identity, legacy_totals
from daskscope_probe.core import connection
from daskscope_probe.core.settings import Settings
from daskscope_probe.hooks import client as client_hooks
from daskscope_probe.hooks.blackbox import BlackBox
from daskscope_probe.hooks.stealing import StealingHooks
from support import Watched, in_cluster, until, watching


def broken(*args, **kwargs):
    raise RuntimeError("broken")


def failures(watched):
    return {notice["feature"]: notice["text"] for notice in watched.named("notice")}


@pytest.mark.parametrize(
    ("owner", "name", "feature"),
    [
        (StealingHooks, "install", "steals"),
        (BlackBox, "enter", "run times"),
        (BlackBox, "leave", "runs._ended"),
        (client_hooks, "user_line", "client._submitted"),
    ],
)
def test_a_broken_part_costs_only_itself_and_is_named(monkeypatch, owner, name, feature):
    async def run(scheduler, worker, client):
        return await client.submit(abs, -1, key="job")

    monkeypatch.setattr(owner, name, broken)
    with watching() as watched:
        assert in_cluster(run) == 1
    assert failures(watched) == {feature: "RuntimeError: broken"}
    assert [row[5] for row in watched.rows if row[0] == schema.TRANSITION][:3] == [
        "waiting",
        "processing",
        "memory",
    ]


@pytest.mark.parametrize(("owner", "name"), [(identity, "walk_worker"), (legacy_totals, "_waiting")])
def test_an_audit_that_breaks_answers_with_its_error_and_does_not_blame_dask(monkeypatch, owner, name):
    async def run(scheduler, worker, client):
        watched.command("audit")
        await until(lambda: watched.named("reply"))

    monkeypatch.setattr(owner, name, broken)
    with watching() as watched:
        in_cluster(run)
    assert [reply["error"] for reply in watched.named("reply")] == ["RuntimeError: broken"]
    assert (failures(watched), watched.named("fault")) == ({"validation": "RuntimeError: broken"}, [])


def test_the_main_thread_outlives_an_error_in_a_timer_or_in_the_transport(monkeypatch):
    async def run(scheduler, worker, client):
        watched.context.timers.every(0.01, broken)
        await until(lambda: len(failures(watched)) == 1)
        monkeypatch.setattr(watched.mailbox, "exchange", broken)
        await until(lambda: len(failures(watched)) == 2)
        monkeypatch.undo()
        watched.mailbox.poll(0, 0, [{"id": 7, "op": "ping"}])
        await until(lambda: watched.named("reply"))

    with watching() as watched:
        in_cluster(run)
    assert set(failures(watched)) == {"test_failures.broken", "sending events"}


@pytest.fixture
def idle():
    watched = Watched()
    yield watched
    watched.probe.close()


def test_the_commands_are_the_schemas(idle):
    handlers = idle.context.commands.handlers
    expected = {name: names for name, names in schema.COMMANDS.items() if name != "scale"}  # the launcher's
    assert {name: tuple(inspect.signature(call).parameters) for name, call in handlers.items()} == expected


def test_a_command_that_fails_says_why_even_if_nobody_waits_for_it(idle):
    idle.command("scale", workers=2)
    idle.command("restart_worker", node=9, worker=1, grace=0)
    idle.context.commands.carry_out({"op": "resume", "args": {}})
    assert [reply["error"] for reply in idle.named("reply")] == [
        "LookupError: this process has no command named scale",
        "LookupError: node 9 is no longer in this process",
    ]
    assert list(failures(idle)) == ["the command resume"]


def test_a_breakpoint_that_does_not_compile_is_refused_and_the_process_runs_on(idle):
    idle.command("configure", kinds=[], transitions=[{"event": "transition", "key": "("}], paused=False)
    assert "unterminated subpattern" in idle.named("reply")[0]["error"]
    assert idle.context.connection.configured.is_set()


def test_a_process_that_runs_on_without_its_breakpoints_says_so(monkeypatch):
    monkeypatch.setattr(connection, "CONFIGURE_SECONDS", 0)
    with watching(debug=True) as watched:
        watched.context.connection.open()
    assert list(failures(watched)) == ["breakpoints while a process started"]


def test_an_unknown_setting_is_refused_by_name():
    with pytest.raises(ValueError, match="no setting named lcoals"):
        Settings.of({"lcoals": False})


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_starts_afresh_but_still_reports_what_failed_before(idle):
    idle.context.recorder.report_failure("steals", RuntimeError("broken"))
    idle.context.recorder.emit(1, "cleared")
    if (child := os.fork()) == 0:
        os._exit([row[3] for row in idle.context.recorder.rows] != ["notice"])
    assert os.waitpid(child, 0)[1] == 0
