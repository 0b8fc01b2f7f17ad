import logging
import sys
from types import SimpleNamespace

import pytest
from dask.utils import apply
from daskscope_probe.audit import faults
from daskscope_probe.core import frames
from daskscope_probe.core.recorder import plain, rows
from daskscope_probe.hooks import logs
from distributed.protocol import pickle

SECRET = "-".join(["tell", "nobody"])


def logged(name, message, *args):
    return logs.text_of(logging.LogRecord(name, logging.ERROR, "", 0, message, args, None))


@pytest.mark.parametrize(
    ("name", "message", "kept"),
    [
        (
            "distributed.worker",
            "Compute Failed\nKey: k\nTask:  <Task f(%r)>\nException: 'E'",
            "Exception: 'E'",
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
    (frame,) = frames.capture(frames.outwards(sys._getframe())[:1], with_locals=True)
    values = dict(frame["locals"])
    assert "Broken" in values["broken"]
    assert len(values["long"]) <= 200
    assert "frames.capture" in frame["source"][frame["line"] - frame["firstLine"]]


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
    assert frames.is_user(file) is own


def refuse(password):
    attempts = 3
    raise ValueError(attempts)


class Unreadable:
    def __init__(self):
        self.password = SECRET

    def __setstate__(self, state):
        refuse(state["password"])


def locals_recorded(kind, call):
    """`call` and this function are the user's own code, around Dask's."""
    try:
        call()
    except ValueError as error:
        faults.report(SimpleNamespace(id=1), kind, error, stop=False)
    fault = rows.pop()[-1]
    return [dict(frame["locals"]) for frame in fault["frames"]]


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("task-error", lambda: apply(refuse, [SECRET])),
        *(
            (kind, lambda: pickle.loads(pickle.dumps(Unreadable())))
            for kind in ("unreadable", "transfer", "handler", "task-error")
        ),
    ],
)
def test_data_stays_out_when_the_users_code_wraps_dasks(kind, call):
    shown = locals_recorded(kind, call)
    assert shown[0]["attempts"] == "3"
    assert SECRET not in str(shown)


def test_a_handler_still_shows_what_it_was_called_with():
    assert locals_recorded("handler", lambda: apply(refuse, ["plain"]))[0]["password"] == "'plain'"
