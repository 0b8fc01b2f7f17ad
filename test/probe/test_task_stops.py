"""Stopping tasks of an attached cluster, and reading one out of its scheduler."""

import asyncio
import base64
import json
import os
import subprocess
import sys
from pathlib import Path

import daskscope_probe
import numpy
import pytest
from daskscope_probe.control.documents import Document
from support import in_cluster, until, watching

JOB = """\
def count(limit):
    total = 0
    for number in range(limit):
        total += number
    return total


def crash(array):
    import ctypes

    print("got", array.shape, array[2, 1], array.flags.writeable, flush=True)
    return ctypes.string_at(0)
"""
LEASE = {"room": True, "just_my_code": True, "passed": []}


def function_of(text, name, file="/elsewhere/job.py"):
    names = {"__name__": "__main__", "__file__": file}
    exec(compile(text, file, "exec"), names)
    return names[name]


def break_at(watched, line, text=JOB, **given):
    point = {"id": 1, "line": line, "condition": "", "hitCondition": "", "logMessage": "", **given}
    watched.command("task_breakpoints", files=[{"path": "/here/job.py", "text": text, "points": [point]}])
    return watched.named("reply")[-1]["result"][0]


async def answer(watched, op, **args):
    before = len(watched.named("reply"))
    watched.command(op, **args)
    await until(lambda: len(watched.named("reply")) > before)
    reply = watched.named("reply")[before]
    assert reply["error"] is None
    return reply["result"]


def test_when_the_lease_runs_out_the_task_goes_on_even_from_an_endless_evaluation():
    async def work(scheduler, worker, client):
        watched.command("lease_tasks", seconds=600, **LEASE)
        break_at(watched, 4, hitCondition=">=3")
        future = client.submit(function_of(JOB, "count"), 10)
        await until(lambda: watched.named("task-stopped"))
        thread = watched.named("task-stopped")[0]["thread"]
        asked = {"thread": thread, "command": "evaluate"}
        seen = await answer(
            watched, "thread_request", **asked, arguments={"frameId": 1, "expression": "number"}
        )
        endless = {"frameId": 1, "expression": "while True: pass", "context": "repl"}
        watched.command("thread_request", **asked, arguments=endless)
        while await answer(watched, "evaluation", thread=thread) != "running":
            await asyncio.sleep(0.01)
        watched.command("lease_tasks", seconds=0, **LEASE)
        return seen["result"], await future

    with watching(stop_tasks=True) as watched:
        assert in_cluster(work) == ("2", 45)
        assert (len(watched.named("task-stopped")), len(watched.named("lease-ended"))) == (1, 1)
        assert [event["stopped"] for event in watched.named("debugged")] == [True, False]


@pytest.mark.parametrize(
    ("settings", "text", "given", "printed"),
    [
        ({}, JOB, {}, []),
        ({"stop_tasks": True}, JOB.replace("total = 0", "total = 1"), {}, ["differs from the one in job.py"]),
        ({"stop_tasks": True}, JOB, {"condition": "missing"}, ["is taken as false: NameError"]),
        ({"stop_tasks": True}, JOB, {"hitCondition": "%5", "logMessage": "at {number}"}, ["at 4", "at 9"]),
    ],
    ids=["by default", "in a function that has changed", "on a condition that raises", "at a log point"],
)
def test_no_task_stops(settings, text, given, printed):
    async def work(scheduler, worker, client):
        watched.command("lease_tasks", seconds=600, **LEASE)
        break_at(watched, 4, text, **given)
        return await client.submit(function_of(JOB, "count"), 10)

    with watching(**settings) as watched:
        assert (in_cluster(work), watched.named("task-stopped")) == (45, [])
        lines = [line["text"] for line in watched.named("printed")]
        assert len(lines) == len(printed) and all(part in line for part, line in zip(printed, lines))


def test_a_breakpoint_that_cannot_work_says_why():
    with watching(stop_tasks=True) as watched:
        assert "hit count" in break_at(watched, 4, hitCondition="often")["refusal"]
        assert "the condition" in break_at(watched, 4, condition="number >")["refusal"]
        assert "job.py, line 1" in break_at(watched, 4, "def broken(:")["refusal"]


def test_a_function_is_known_by_its_content_and_its_files_name():
    code = function_of(JOB, "count").__code__
    assert Document("/here/job.py", f"\n\n{JOB}").find(code, r"C:\there\job.py").shift == 2
    assert Document("/here/other.py", JOB).find(code, "/elsewhere/job.py") is None
    assert Document("/here/other.py", JOB).find(code, "<ipython-input-3-ab12>").shift == 0
    short = "f = lambda x: x + 1\n"
    assert Document("job.py", f"\n{short}").find(function_of(short, "f").__code__, "job.py") is None


def test_a_task_that_segfaults_is_read_out_with_its_input_and_crashes_here_on_its_own_line(tmp_path):
    async def work(scheduler, worker, client):
        array = await client.scatter(numpy.asfortranarray(numpy.arange(600_000).reshape(-1, 2)))
        # No worker has this resource, so that only the local process crashes.
        future = client.submit(function_of(JOB, "crash"), array, key=("crash", 0), resources={"NONE": 1})
        await until(lambda: future.key in scheduler.tasks)
        task = {"node": watched.context.nodes.of(scheduler).id, "key": "('crash', 0)"}
        size = await answer(watched, "measure_task", **task)
        await answer(watched, "open_task", **task)
        with (tmp_path / "task").open("wb") as file:
            while (piece := await answer(watched, "read_task")) is not None:
                file.write(base64.b64decode(piece))
        await until(lambda: not any(name.startswith("daskscope") for name in scheduler.clients))
        return size

    with watching() as watched:
        assert in_cluster(work) == {
            "key": "('crash', 0)",
            "inputs": 1,
            "bytes": 4_800_000,
            "unmeasured": 0,
            "absent": 0,
        }
    (tmp_path / "job.py").write_text(f"\n{JOB}")
    (tmp_path / "sources.json").write_text(json.dumps({"roots": [str(tmp_path)], "cells": []}))
    environment = {"PYTHONPATH": str(Path(daskscope_probe.__file__).parents[1]), "DASKSCOPE_PROBE": "{}"}
    command = [sys.executable, "-m", "daskscope_probe.tools.rerun", str(tmp_path)]
    ran = subprocess.run(
        command, env={**os.environ, **environment}, cwd=tmp_path, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout) == (-11, "got (300000, 2) 5 True\n")
    assert 'job.py", line 13 in crash' in ran.stderr
