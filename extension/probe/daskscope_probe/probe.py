"""The probe: one object that owns every part, and can take them all out of the process again."""

from __future__ import annotations

import atexit
import os
import weakref
from collections.abc import Callable
from functools import partial

from .audit.auditor import Audits
from .audit.faults import Faults
from .control.browse import Browser
from .control.catching import Catcher
from .control.configuration import Configuration
from .control.debugger import Debugger
from .control.evaluations import Evaluations
from .control.pause import Pause
from .control.restart import Restarts
from .control.script_stops import ScriptStops
from .control.stops import Stops
from .control.task_export import TaskExport
from .control.task_stops import TaskStops
from .control.thread_views import ThreadViews
from .core.connection import Transport
from .core.context import Context, Part
from .core.patches import redirect
from .core.settings import Settings
from .hooks.building import BuildingHooks
from .hooks.cells import CellHooks
from .hooks.children import ChildHooks
from .hooks.client import ClientHooks
from .hooks.client_links import ClientLinkHooks
from .hooks.collisions import CollisionHooks
from .hooks.debugged_tasks import DebuggedTaskHooks
from .hooks.failures import FailureHooks
from .hooks.filenames import FileNameHooks
from .hooks.futures import FutureHooks
from .hooks.gathers import GatherHooks
from .hooks.graphs import GraphHooks
from .hooks.handlers import HandlerHooks
from .hooks.initial_state import InitialState
from .hooks.locks import LockHooks
from .hooks.logs import LogHooks
from .hooks.nanny import NannyHooks
from .hooks.plugins import PluginHooks
from .hooks.readers import ReaderHooks
from .hooks.runs import RunHooks
from .hooks.scheduler import SchedulerHooks
from .hooks.servers import ServerHooks
from .hooks.spills import SpillHooks
from .hooks.starts import StartHooks
from .hooks.stealing import StealingHooks
from .hooks.steps import StepHooks
from .hooks.streams import StreamHooks
from .hooks.uncaught import UncaughtHook
from .hooks.versions import VersionHooks
from .hooks.worker import WorkerHooks
from .samplers.activity import ActivitySampler
from .samplers.batch_jobs import BatchJobSampler
from .samplers.connections import ConnectionSampler
from .samplers.costs import CostSampler
from .samplers.pace import Pace
from .samplers.stacks import StackSampler
from .samplers.stalls import Watchdog
from .samplers.usage import UsageSampler

#: How long `close` waits for the probe's threads. Only one that runs the user's expression takes this long.
JOIN_SECONDS = 5.0


class Probe:
    """Making one changes nothing in Dask and starts no thread. It connects when it meets its first node."""

    def __init__(self, settings: Settings, make_transport: Callable[[Context], Transport]) -> None:
        context = self.context = Context(settings, make_transport)
        evaluations = Evaluations(context)
        stops, pause, browser = Stops(context), Pause(context, evaluations), Browser(context)
        debugger, views = Debugger(context, evaluations), ThreadViews(context, evaluations)
        task_stops = TaskStops(context, stops, views, evaluations)
        self.script_stops = ScriptStops(context, stops, views)
        audits = self.audits = Audits(context, Faults(context, stops))
        streams, locks, runs = StreamHooks(audits), LockHooks(audits), RunHooks(audits)
        failures, building = FailureHooks(audits), BuildingHooks(audits)
        self.configuration = Configuration(context, stops, pause, browser, views)
        self.uncaught = UncaughtHook(audits)
        self.initial_state = InitialState(streams, failures)
        #: By the name that the user reads if a part cannot be installed.
        parts: dict[str, Part] = {
            "nodes": ServerHooks(audits),
            "notebooks' cells": CellHooks(audits),
            "the scheduler": SchedulerHooks(failures),
            "why tasks failed": failures,
            "the lines that build graphs": building,
            "the script's exception": self.uncaught,
            "steals": StealingHooks(audits),
            "workers": WorkerHooks(audits),
            # The first to wrap a function is the innermost, so a run's cost comes before its end.
            "steps in tasks": DebuggedTaskHooks(context, Catcher(context, debugger), task_stops),
            "stopping tasks": task_stops,
            "what runs cost": CostSampler(context),
            "run times": runs,
            "what tasks are made of": StepHooks(runs),
            "spills": SpillHooks(audits),
            "nannies": NannyHooks(audits),
            "processes with their own PYTHONPATH": ChildHooks(context),
            "clients": ClientHooks(audits),
            "what graphs cost": GraphHooks(building),
            "connections of clients": ClientLinkHooks(audits),
            "futures": FutureHooks(audits),
            "how workers start": StartHooks(audits),
            "versions": VersionHooks(audits),
            "gathering": GatherHooks(audits),
            "errors in plugins": PluginHooks(audits),
            "streams": streams,
            "stream readers": ReaderHooks(audits),
            "stream handlers": HandlerHooks(audits),
            "validation": audits,
            "file names in tasks": FileNameHooks(audits),
            "logs": LogHooks(audits),
            "locks": locks,
            "key collisions": CollisionHooks(audits),
            "what tasks are doing": ActivitySampler(locks),
            "stack samples": StackSampler(context),
            "connections": ConnectionSampler(context),
            "descriptors and threads": UsageSampler(runs),
            "the pace of sampling": Pace(runs),
            "batch jobs": BatchJobSampler(context),
            "stalls": Watchdog(pause),
            "pausing": pause,
            "breakpoint()": self.script_stops,
            "fetching tasks": TaskExport(context),
            "restarts": Restarts(context),
        }
        self._installers: dict[str, Callable[[], object]] = {
            name: part.install for name, part in parts.items()
        }
        atexit.register(context.connection.close)
        # This cannot be unregistered, so it must not keep the probe alive.
        self._at_fork = partial(_after_fork, weakref.ref(context))
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._at_fork)

    def add_part(self, feature: str, install: Callable[[], object]) -> None:
        """For hooks that only one way of recording needs. Call this before `install`."""
        self._installers[feature] = install

    def install(self) -> None:
        """Patch Dask. A part that does not fit this release is reported, and costs only its own feature."""
        for feature, install in self._installers.items():
            try:
                install()
            except Exception as error:
                self.context.recorder.report_failure(feature, error)

    def uninstall(self) -> None:
        """Undo every patch, for good. What has been recorded can still be sent."""
        self.context.connection.lost()  # ends a pause, and every stop
        self.context.nodes.release_all()
        self.context.patches.undo()

    def close(self, wait: bool = True) -> None:
        """Undo every patch and disconnect. With `wait`, return only when the probe's threads have ended."""
        self.uninstall()
        atexit.unregister(self.context.connection.close)
        redirect(self._at_fork, int)
        self.context.connection.close()
        if wait:
            self.context.threads.join(JOIN_SECONDS)


def _after_fork(ref: weakref.ref[Context]) -> None:
    context = ref()
    if context is not None:
        for callback in context.on_fork:
            context.recorder.guard(callback)()
