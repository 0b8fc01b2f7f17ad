import logging
import sys

import pytest
from daskscope_probe import frames, logs
from daskscope_probe.events import plain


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
