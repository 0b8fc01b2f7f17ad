"""Ties the recorder to pytest's run. Nothing that goes wrong here may change a test's outcome."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Generator, Iterator
from pathlib import Path
from time import time
from typing import Any

import pytest
from daskscope_probe.boot import startup
from daskscope_probe.core import SETTINGS

from ..errors import DaskscopeError
from ..options import default_name
from .recorder import Recorder, start_of_recording
from .section import describe

#: A test's name is cut to this many bytes in a folder's name.
NAME_BYTES = 120
Wrapper = Generator[None, Any, None]
#: These hooks go around all others, so they see a test's final outcome.
outermost = pytest.hookimpl(hookwrapper=True, tryfirst=True)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, (DaskscopeError, OSError)) else repr(error)


class Hooks:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._out = config.invocation_params.dir / os.path.expanduser(config.getoption("daskscope_out"))
        self._out_is_ours = not os.path.exists(self._out)
        self._recorder: Recorder | None = None
        #: Where the present recording is to go, once a test has failed in it.
        self._keep_as: Path | None = None
        #: The test that is running, when it began, and whether the recording had nodes by then.
        self._test: pytest.Item | None = None
        self._began = 0.0
        self._is_shared = False
        self._is_in_call = False
        #: For the summary: the tests of each kept recording, and what else there is to say.
        self._kept: dict[str, list[str]] = {}
        self._notes: list[str] = []

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._notes.append(f"Recording failed: {_cause(error)}")

    def pytest_sessionstart(self) -> None:
        if startup.probe is not None or SETTINGS in os.environ:
            self._notes.append("daskscope records this whole run already, so --daskscope did nothing.")
        elif not self._config.pluginmanager.hasplugin("dsession"):  # with xdist, its workers record
            with self._noting_errors():
                self._recorder = Recorder(self._out)
                self._recorder.begin()

    @outermost
    def pytest_runtest_setup(self, item: pytest.Item) -> Wrapper:
        """The probe's threads start before any fixture, which would take them for the test's leak."""
        if self._recorder is not None:
            with self._noting_errors():
                self._recorder.begin()
                self._test, self._began, self._is_shared = item, time(), self._recorder.has_nodes
        yield

    @outermost
    def pytest_runtest_call(self) -> Wrapper:
        self._is_in_call = True  # a subtest is reported while its test goes on
        yield
        self._is_in_call = False

    @outermost
    def pytest_runtest_makereport(self) -> Wrapper:
        outcome = yield
        if self._recorder is None or outcome.excinfo:
            return
        report = outcome.get_result()
        with self._noting_errors():
            if report.failed and self._recorder.has_nodes:
                self._add_section(report, self._explain(self._recorder, report))
            if report.when == "teardown":
                self._test = None
                if self._recorder.has_nodes and self._recorder.is_idle:
                    self._end(self._recorder)

    def _keep(self) -> Path:
        name = self._test.name.encode()[:NAME_BYTES].decode(errors="ignore") if self._test else "pytest"
        self._keep_as = self._keep_as or self._out / default_name(name.rstrip("]"))
        return self._keep_as

    def _end(self, recorder: Recorder) -> None:
        keep_as, self._keep_as = self._keep_as, None
        recorder.end(keep_as)

    def _explain(self, recorder: Recorder, report: Any) -> list[str]:
        kept = self._keep()
        try:
            if recorder.is_idle and not self._is_in_call:
                self._end(recorder)
                path = kept
            else:
                recorder.flush()
                path = recorder.folder
            since = self._began - start_of_recording(path) if self._is_shared else None
        except OSError as error:
            return [f"The recording cannot be written in {self._out}: {error.strerror}."]
        report.daskscope = str(kept)  # xdist sends a report's attributes on
        try:
            lines = describe(path, since)
        except Exception as error:
            lines = [f"The findings cannot be shown. {_cause(error)}"]
        until = "" if path == kept else " goes on until its clusters have closed, and then"
        return [*lines, f"The recording{until} is kept in {kept}"]

    def _add_section(self, report: Any, lines: list[str]) -> None:
        """As part of the traceback, it also shows in JUnit's XML, and whatever --show-capture says."""
        if hasattr(report.longrepr, "addsection"):
            report.longrepr.addsection("daskscope", "\n".join(lines))
        else:
            report.sections.append(("daskscope", "\n".join(lines)))

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed and hasattr(report, "daskscope"):
            self._kept.setdefault(report.daskscope, []).append(report.nodeid)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self) -> None:
        """This comes after pytest has closed the fixtures that are left, and before it prints its summary."""
        if self._recorder is not None:
            with self._noting_errors():
                if self._test is not None and self._recorder.has_nodes:  # as by Ctrl+C in a test that hangs
                    self._kept.setdefault(str(self._keep()), []).append(f"{self._test.nodeid} (interrupted)")
                self._recorder.restore_environment()
                self._end(self._recorder)
        if hasattr(self._config, "workeroutput"):
            self._config.workeroutput["daskscope"] = self._notes
        elif self._out_is_ours:
            with contextlib.suppress(OSError):  # it has recordings, or was never made
                self._out.rmdir()

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._notes += getattr(node, "workeroutput", {}).get("daskscope", [])

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._kept or self._notes:
            terminalreporter.section("daskscope")
        for path, tests in self._kept.items():
            terminalreporter.line(f"Kept {path}")
            for test in dict.fromkeys(tests):
                terminalreporter.line(f"  for {test}")
        for note in dict.fromkeys(self._notes):
            terminalreporter.line(note)
