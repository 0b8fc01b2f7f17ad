"""A recording's answers in Python, against the command line's real JSON."""

import typing
from pathlib import Path

import pandas
import pytest
from daskscope import DaskscopeError, Recording, record, values
from daskscope_probe.transport.flight.blocks import blocks_in, inflate
from distributed import Client

CORPUS = Path(__file__).parents[1] / "corpus" / "recordings"


def opened(name):
    return Recording(next(path for path in CORPUS.glob(f"{name}.*") if path.suffix != ".json"))


def differences(value, kind, met, place=""):
    """Where `value` is not of this type. `met` gains each TypedDict that some value was held to."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind) and isinstance(value, dict):
        met.add(kind)
        fields = typing.get_type_hints(kind)
        yield from (f"{place}.{name} has no type" for name in value.keys() - fields.keys())
        yield from (f"{place}.{name} is missing" for name in kind.__required_keys__ - value.keys())
        for name in value.keys() & fields.keys():
            yield from differences(value[name], fields[name], met, f"{place}.{name}")
    elif origin is typing.Union:  # each is an Optional
        yield from () if value is None else differences(value, arguments[0], met, place)
    elif origin is list and isinstance(value, list):
        for item in value:
            yield from differences(item, arguments[0], met, f"{place}[]")
    elif origin is dict and isinstance(value, dict):
        for pair in value.items():
            for part, its_kind in zip(pair, arguments):
                yield from differences(part, its_kind, met, f"{place}.{pair[0]}")
    elif not (
        value in arguments if origin is typing.Literal else type(value) in {kind, kind is float and int}
    ):
        yield f"{place} is {value!r}"


def test_the_types_are_those_of_the_json():
    failed, slow = opened("user_error"), opened("straggler_batch")
    why, findings = failed.why(), failed.findings()
    answers = [
        (Recording.findings, findings),
        (Recording.findings, opened("invalid_transition-log").findings()),
        (Recording.summary, failed.summary()),
        (Recording.why, why),
        (Recording.story, failed.story(why["key"])),
        (Recording.tasks, slowest := slow.tasks(sort="duration", limit=3)),
        (Recording.profile, profile := slow.profile(workers=16)),
    ]
    met, wrong = set(), []
    for method, answer in answers:
        kind = eval(method.__annotations__["return"], vars(values))
        wrong += differences(answer, kind, met, method.__name__)
    assert wrong == []
    types = {kind for name, kind in vars(values).items() if typing.is_typeddict(kind) and name[0] != "_"}
    assert types - met == {values.Group, values.CheckFailure}  # a base, and a bug's

    assert list(pandas.DataFrame(findings)["check"]) == [each["check"] for each in findings] != []
    seconds = pandas.DataFrame(slowest)["seconds"]
    assert len(seconds) == 3 and seconds.is_monotonic_decreasing
    assert 16 in [each["workers"] for each in profile["whatIf"]]


def test_a_question_that_has_no_answer_names_the_cause():
    with pytest.raises(DaskscopeError, match=r"has no task \('--nothing', 3\)"):
        opened("user_error").why(("--nothing", 3))


def test_what_has_just_happened_is_written_before_a_question_is_asked(tmp_path, monkeypatch):
    def rows_on_disk(question, path, **options):
        with open(path, "rb") as file:
            _, *records = (body for _, body in blocks_in(file))
        return b"".join(inflate(each[3]) for each in records if each[0] == "rows" and each[3])

    monkeypatch.setattr("daskscope.recording.ask", rows_on_disk)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        Client(n_workers=1, processes=False, **loopback) as client,
        record(client, tmp_path / "a") as live,
    ):
        for key in ("first-task", "second-task"):
            client.submit(abs, -1, key=key).result()
            assert key.encode() in live.profile()
