import logging
import sys

import pytest
from dask.utils import apply
from daskscope_probe.core.origins import is_user
from daskscope_probe.core.stacks import Stack
from daskscope_probe.core.values import plain
from daskscope_probe.hooks import logs
from distributed import get_worker, wait
from distributed.batched import BatchedSend
from distributed.comm import connect
from distributed.protocol import pickle, to_serialize
from distributed.worker_state_machine import ExecuteSuccessEvent
from support import in_cluster, watching

SECRET = "-".join(["tell", "nobody"])


def logged(name, message, *args):
    return logs.text_of(logging.LogRecord(name, logging.ERROR, "", 0, message, args, None))


@pytest.mark.parametrize(
    ("name", "message", "kept"),
    [
        (
            "distributed.worker",
            "Compute Failed\nKey: k\nTask:  <Task f(%r)>\nException: 'E'",
            "Key: k\nException: E",
        ),
        (
            "distributed.worker",
            "Compute Failed\nKey: k\nFunction: f\nargs: (%r,)\nkwargs: {}\nException: E",
            "Key: k",
        ),
        ("distributed.scheduler", "Different `run_spec` for 'k'. Debugging information\nold: %r", "for 'k'"),
        ("distributed.protocol.pickle", "Failed to serialize %s.", "Failed to serialize"),
        ("distributed.core", "('Could not serialize object of type X', %r)", "Could not serialize"),
    ],
)
def test_logs_lose_the_data_that_they_quote(name, message, kept):
    text = logged(name, message, "hunter2")
    assert kept in text
    assert "hunter2" not in text


def test_a_topic_is_bounded_and_never_calls_repr():
    class Result:
        def __repr__(self):
            raise AssertionError

    message = plain(
        {
            "long": "x" * 10**6,
            "many": list(range(1000)),
            "deep": [[[[[1]]]]],
            "result": Result(),
            "big": 2**70,
        }
    )
    assert (len(message["long"]), len(message["many"])) == (500, 30)
    assert (message["deep"], message["result"], message["big"]) == ([[["<list>"]]], "<Result>", str(2**70))


def test_locals_are_bounded_and_a_broken_repr_is_survived():
    class Broken:
        def __repr__(self):
            raise RuntimeError

    broken, long = Broken(), "x" * 10**6  # noqa: F841
    (frame,) = Stack(sys._getframe()).capture(with_locals=True, limit=1)
    values = dict(frame["locals"])
    assert "Broken" in values["broken"]
    assert len(values["long"]) <= 200
    assert ".capture(" in frame["source"][frame["line"] - frame["firstLine"]]


@pytest.mark.parametrize(
    ("file", "own"),
    [
        ("job.py", True),
        ("<ipython-input-1>", True),
        ("pandas/_libs/index.pyx", False),
        (pytest.__file__, False),
    ],
)
def test_only_the_users_frames_show_their_values(file, own):
    assert is_user(file) is own


def refuse(password):
    attempts = 3
    raise ValueError(attempts)


class Unreadable:
    def __init__(self):
        self.password = SECRET

    def __setstate__(self, state):
        refuse(state["password"])


def locals_captured(call):
    """`call` and this function are the user's own code, around Dask's."""
    with pytest.raises(ValueError) as raised:
        call()
    return [dict(frame["locals"]) for frame in Stack(raised.value).capture(with_locals=True)]


@pytest.mark.parametrize(
    "call", [lambda: apply(refuse, [SECRET]), lambda: pickle.loads(pickle.dumps(Unreadable()))]
)
def test_data_stays_out_when_the_users_code_wraps_dasks(call):
    shown = locals_captured(call)
    assert shown[0]["attempts"] == "3"
    assert SECRET not in str(shown)


def test_an_argument_stays_out_of_a_container_and_of_a_capture_of_only_the_innermost_frame():
    def inner(options):
        return Stack(sys._getframe()).capture(with_locals=True, limit=1)

    (frame,) = apply(lambda password: inner({"user": "ann", "password": password}), [SECRET])
    assert dict(frame["locals"])["options"] == (
        "{'password': <str: a task's argument, not recorded>, 'user': 'ann'}"
    )


def test_an_argument_stays_out_when_the_task_is_a_librarys_function():
    library = {"__name__": "vault"}
    exec(compile("def unlock(key): raise ValueError", "/site-packages/vault.py", "exec"), library)
    assert locals_captured(lambda: apply(library["unlock"], [SECRET]))[0] == {
        "key": "<str: a task's argument, not recorded>"
    }


def test_dasks_own_wrappers_of_data_are_not_printed_in_the_users_frames():
    message = {"op": "compute-task", "run_spec": to_serialize(SECRET)}  # noqa: F841
    event = ExecuteSuccessEvent.dummy("x", SECRET, stimulus_id="s")  # noqa: F841
    (frame,) = Stack(sys._getframe()).capture(with_locals=True, limit=1)
    assert dict(frame["locals"]) == {
        "message": "{'op': 'compute-task', 'run_spec': <Serialize>}",
        "event": "ExecuteSuccessEvent(key=x, stimulus_id=s)",
    }


async def refuse_later(password):
    refuse(password)


async def abort_stream(password):
    worker = get_worker()
    comm = await connect(worker.scheduler.address)
    stream = BatchedSend(interval="1ms")
    stream.start(comm)
    stream.abort()


async def validate(password):
    worker = get_worker()
    worker.state.ready.add(next(iter(worker.state.executing)))
    try:
        worker.validate_state()
    finally:
        worker.state.ready.clear()


@pytest.mark.parametrize(
    ("kind", "task"),
    [
        ("task-error", refuse),
        ("task-error", refuse_later),
        ("invalid-state", validate),
        ("stream", abort_stream),
    ],
)
def test_a_tasks_argument_is_in_no_event_and_in_no_breakpoints_capture(kind, task):
    async def run(scheduler, worker, client):
        await wait(client.submit(task, SECRET, key="job"))

    with watching() as watched:
        watched.command("configure", kinds=[kind], transitions=[], paused=False)
        in_cluster(run)
    frames = watched.named("passed")[0]["frames"]
    (own,) = [frame for frame in frames if frame["name"] == task.__name__]
    assert dict(own["locals"])["password"] == "<str: a task's argument, not recorded>"
    assert SECRET not in str(watched.rows)


def test_a_stream_handler_still_shows_what_it_was_called_with():
    async def run(scheduler, worker, client):
        scheduler.stream_handlers["refuse"] = lambda password, **_: refuse(password)
        worker.batched_send({"op": "refuse", "password": "plain"})
        await worker.finished()

    with watching() as watched:
        in_cluster(run)
    (fault,) = watched.named("fault")
    assert dict(fault["frames"][0]["locals"])["password"] == "'plain'"


def test_without_locals_a_breakpoints_capture_has_none():
    async def run(scheduler, worker, client):
        await wait(client.submit(refuse, SECRET))

    with watching(locals=False) as watched:
        watched.command("configure", kinds=["task-error"], transitions=[], paused=False)
        in_cluster(run)
    frames = [frame for name in ("passed", "fault") for frame in watched.named(name)[0]["frames"]]
    assert {str(frame["locals"]) for frame in frames} == {"[]"}
