"""Which values count as a source of data, and what is recorded of a script's own end."""

import functools
import json
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import daskscope_probe
import fsspec
import pytest
from dask._expr import Expr
from dask._task_spec import List, Task
from dask.highlevelgraph import HighLevelGraph
from dask.utils import apply
from daskscope_probe.audit.tracing import causes_of, trace_error
from daskscope_probe.core.specs import SourceSearch
from daskscope_probe.core.urls import bare_url, with_bare_urls
from distributed import Event, wait
from support import in_cluster, until, watching

SECRET = "-".join(["tell", "nobody"])


@pytest.mark.parametrize(
    ("url", "bare"),
    [
        ("https://me:{}@host/a.csv", "https://host/a.csv"),
        ("https://{}@host:8080/a.csv#part", "https://host:8080/a.csv"),
        ("https://host:8080/a?mail=me@host&sig={}", "https://host:8080/a"),
        ("https://me:pass@host/a?mail=me@{}", "https://host/a"),
        ("s3://KEY:a/b?c#d@{}@bucket/a", "s3://bucket/a"),
        ("zip://a.csv::https://me:{}@host/a.zip?x=1", "zip://a.csv::https://host/a.zip"),
        ("sqlserver://host;password={}", "sqlserver://host"),
        ("abfs://box@account.example/a?sig={}", "abfs://box@account.example/a"),
        ("http://[::1]:80/a?{}", "http://[::1]:80/a"),
    ],
)
def test_a_url_loses_its_credentials_and_query(url, bare):
    assert bare_url(url.format(SECRET)) == bare
    assert (
        with_bare_urls(f"No answer from '{url.format(SECRET)}' in time") == f"No answer from '{bare}' in time"
    )


def test_a_request_that_is_quoted_without_its_host_loses_its_query():
    assert with_bare_urls(f"with url: /a?sig={SECRET} (why?)") == "with url: /a (why?)"


def read(path, *rest, **options): ...


@dataclass
class Job:
    path: str
    label: str


def found_in(spec):
    search = SourceSearch(1000)
    search.add(spec)
    return search.groups


@pytest.mark.parametrize(
    ("spec", "groups"),
    [
        (Task("k", read, "store/day-1"), [["store/day-1"]]),
        (Task("k", read, Path("a"), List("b.csv", "c.csv")), [["a"], ["b.csv", "c.csv"]]),
        (Task("k", read, Job("jobs/1", "other.csv")), [["jobs/1"]]),
        (Task("k", read, fsspec.open("memory://a")), [["memory:///a"]]),
        (Task("k", functools.partial(read, "a.nc")), [["a.nc"]]),
        ((read, (read, "a.nc"), 1), [["a.nc"]]),
        ((apply, read, ["store/day-1"], (dict, [["token", "b.nc"]])), [["store/day-1"]]),
        ({"args": pickle.dumps(("a.nc", {"token": "b.nc"}))}, [["a.nc"]]),
    ],
)
def test_sources_are_found_in_every_form_of_task(spec, groups):
    assert found_in(spec) == groups


@pytest.mark.parametrize(
    "arguments",
    [
        {"word": SECRET},
        {"word": "/9j/4AAQSkZJRg+abc/def"},
        {"word": "header.payload.signature"},
        {"word": "me@mail.nc"},
        {"word": "see the notes in report.pdf"},
        {"word": "tcp://127.0.0.1:8786"},
        {"word": "/tmp/private.pem"},
        {"password": "/tmp/a.csv"},
        {"storage_options": {"endpoint": "https://host/a"}},
        {"out_path": "/tmp/a.csv"},
        {"file": fsspec.open("memory://a.csv", "wb")},
    ],
)
def test_other_arguments_are_no_sources(arguments):
    assert found_in(Task("k", read, None, **arguments)) == []


def test_a_search_ends_on_cycles_and_long_lists_and_runs_no_property():
    class Lazy:
        @property
        def path(self):
            raise AssertionError

    cycle = []
    cycle.append(cycle)
    search = SourceSearch(1000)
    search.add(Task("k", read, Lazy(), cycle, [f"{n}.csv" for n in range(10**5)]))
    assert (search.groups[0][0], len(search.found), search.complete) == ("0.csv", 200, False)


def test_causes_are_followed_to_the_root_and_give_its_input():
    try:
        try:
            open("missing/a.csv")  # noqa: SIM115
        except OSError as error:
            raise RuntimeError("wrapped") from error
    except RuntimeError as error:
        error.__cause__.__cause__ = error
        assert [cause["error"]["type"] for cause in causes_of(error)] == ["FileNotFoundError"]
        assert trace_error("k", error)["inputs"] == [["missing/a.csv"]]


def fetch(url, **options):
    copy = f"{url}&padding={'x' * 300}&again={options['password']}"
    raise ConnectionError(f"no answer from {copy}")


def test_no_planted_secret_is_recorded_when_a_task_fails():
    async def work(scheduler, worker, client):
        url = f"https://me:{SECRET}@host/a.csv?sig={SECRET}"
        await wait(client.submit(fetch, url, password=f"/tmp/{SECRET}.txt", note=SECRET))

    with watching() as watched:
        in_cluster(work)
        assert [trace["inputs"] for trace in watched.named("trace")] == [[["https://host/a.csv"]]] * 2
        assert SECRET not in repr(watched.rows)


def test_a_task_that_runs_long_is_traced_upstream_and_a_short_one_is_not():
    async def work(scheduler, worker, client):
        data = client.submit(read, "a.csv", key="read")
        hung = client.submit(lambda _: Event("go").wait(), data, key="hung")
        await until(lambda: watched.named("trace"))
        await Event("go").set()
        await hung

    with watching() as watched:
        in_cluster(work)
        assert [(trace["key"], trace["inputs"]) for trace in watched.named("trace")] == [
            ("hung", [["a.csv"]])
        ]


WATCHED_SCRIPT = """
import atexit, json, sys
from support import Watched
watched = Watched()
atexit.register(lambda: print(json.dumps([
    [event["error"]["type"] for event in watched.named("uncaught")],
    [name for name in ("dask.array", "dask.bag", "dask.dataframe") if name in sys.modules],
])))
watched.probe.install()
watched.context.connection.open()

def as_pytest_does():
    try:
        1 / 0
    except Exception as error:
        sys.last_value = error
"""


@pytest.mark.parametrize(
    ("ending", "code", "uncaught"),
    [("{}[1]", 1, ["KeyError"]), ("sys.exit(3)", 3, []), ("as_pytest_does()", 0, [])],
)
def test_only_what_a_script_died_of_is_uncaught_and_no_collection_is_imported(ending, code, uncaught):
    folders = [str(Path(daskscope_probe.__file__).parent.parent), str(Path(__file__).parent)]
    script = f"import sys; sys.path[:0] = {folders!r}{WATCHED_SCRIPT}{ending}"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (ran.returncode, json.loads(ran.stdout)) == (code, [uncaught, []])


def test_closing_the_probe_leaves_the_building_of_graphs_as_it_was():
    def parts():
        return [*map(vars(HighLevelGraph).get, ("from_collections", "__init__")), vars(Expr)["__new__"]]

    before, finders = parts(), list(sys.meta_path)
    with watching():
        assert not set(parts()) & set(before)
    assert (parts(), sys.meta_path) == (before, finders)
