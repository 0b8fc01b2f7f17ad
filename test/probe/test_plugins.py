"""The hooks that read errors which Dask does not raise: those of plugins, and those of pickling a result."""

import logging
import threading

import pytest
from daskscope_probe.core.pickling import unpicklable_in_error
from distributed import SchedulerPlugin
from distributed.protocol import deserialize, serialize
from support import in_cluster, watching


class Broken(SchedulerPlugin):
    def add_client(self, scheduler, client):
        raise KeyError("at level ERROR")

    def transition(self, *args, **kwargs):
        raise KeyError("at level INFO")


async def run_broken_plugin(scheduler, worker, client):
    scheduler.add_plugin(Broken())
    async with type(client)(scheduler.address, asynchronous=True) as second:
        await second.gather(second.map(abs, range(4)))


def test_a_plugins_errors_are_recorded_at_any_log_level_and_ever_less_often(caplog):
    caplog.set_level(logging.CRITICAL, "distributed.scheduler")
    with watching() as watched:
        in_cluster(run_broken_plugin)
        errors = [(error["method"], error["times"]) for error in watched.named("plugin-error")]
    assert errors[:5] == [("add_client", 1), *(("transition", times) for times in (1, 2, 4, 8))]


def test_dasks_log_records_still_name_the_function_that_logged_them(caplog):
    logger = logging.getLogger("distributed.scheduler")
    caplog.set_level(logging.INFO, logger.name)
    logger.addHandler(caplog.handler)
    try:
        with watching():
            in_cluster(run_broken_plugin)
    finally:
        logger.removeHandler(caplog.handler)
    assert {record.funcName for record in caplog.records if record.exc_info} == {"add_client", "_transition"}
    assert not {"info", "error"} & vars(logger).keys()


class Signed:
    def __reduce__(self):
        raise ValueError("cannot reach https://user:secret@example.org/a?token=secret\nsecond line")


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (threading.Lock(), ("lock", "TypeError", "cannot pickle '_thread.lock' object")),
        (Signed(), ("Signed", "ValueError", "cannot reach https://example.org/a")),
    ],
)
def test_the_senders_error_is_read_from_the_receivers(result, expected):
    with pytest.raises(TypeError) as received:
        deserialize(*serialize(result, on_error="message"))
    assert tuple(unpicklable_in_error(received.value).values()) == expected


def test_any_other_error_has_no_sender():
    assert unpicklable_in_error(TypeError("unsupported operand")) is None
