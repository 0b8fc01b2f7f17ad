"""Hooks on how workers start: why one could not, how many a cluster asked for, and who waits for them."""

from __future__ import annotations

import asyncio
import multiprocessing
import sys
import weakref
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.origins import module_of, user_line
from ..core.recorder import guarded
from ..core.redaction import describe_error
from ..core.stacks import Stack
from .hook import Hook

Role = Literal["worker", "nanny", "process"]


@dataclass
class _Cluster:
    file: str
    line: int
    #: Its constructor, which waits for the first workers, has not returned.
    starting: bool = True
    recorded: tuple[int, bool] | None = None


def _raised_in(error: BaseException) -> str:
    """The module and the name of the function that raised `error`."""
    frames = [frame for frame, _ in Stack(error).unwound]
    return f"{module_of(frames[0])}.{frames[0].f_code.co_name}" if frames else ""


def _first_error(error: BaseException) -> BaseException:
    """Dask wraps it in "Worker failed to start", and can raise another over it as it closes the server."""
    while True:
        is_wrapper = _raised_in(error) == "distributed.core.start" and isinstance(error, RuntimeError)
        calls = {
            (module_of(frame).partition(".")[0], frame.f_code.co_name) for frame, _ in Stack(error).unwound
        }
        earlier = error.__cause__ or error.__context__
        if earlier is None or not (is_wrapper or ("distributed", "close") in calls):
            return error
        error = earlier


def _importing_script() -> bool:
    """Whether multiprocessing has spawned this process, and is still importing its parent's script."""
    return bool(getattr(multiprocessing.current_process(), "_inheriting", False))


class StartHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: The servers that were closed for a reason other than an error. Their start may raise anything.
        self._called_off: weakref.WeakSet[Any] = weakref.WeakSet()
        self._clusters: weakref.WeakKeyDictionary[Any, _Cluster] = weakref.WeakKeyDictionary()
        self._waiting_line = ("", 0)
        self.nodes.on_adopt.append(self._record_cluster)
        self.nodes.on_pulse.append(self._record_cluster)

    def install(self) -> None:
        from distributed import Client, Nanny, SpecCluster, Worker
        from distributed.deploy import Cluster

        patches = self.patches
        servers: dict[Role, type] = {"worker": Worker, "nanny": Nanny}
        for role, owner in servers.items():
            patches.wrap(owner, "__init__", partial(self._watch_init, role))
            patches.wrap(owner, "start", partial(self._watch_start, role))
            patches.observe(owner, "close", before=self._closing)
        patches.observe(SpecCluster, "__init__", before=self._making_cluster, after=self._made_cluster)
        for owner in (Client, Cluster):
            if hasattr(owner, "_wait_for_workers"):  # a cluster has it only in later releases
                patches.observe(owner, "wait_for_workers", before=self._note_waiting_line)
                patches.wrap(owner, "_wait_for_workers", self._watch_waiting)
        if _importing_script():
            patches.observe(sys, "excepthook", before=self._import_failed)

    def _watch_init(self, role: Role, original: Any) -> Any:
        def init(server: Any, /, *args: Any, **kwargs: Any) -> None:
            try:
                original(server, *args, **kwargs)
            except Exception as error:
                self._failed(role, None, error, args[0] if args else kwargs.get("scheduler_ip"))
                raise

        return init

    def _watch_start(self, role: Role, original: Any) -> Any:
        async def start(server: Any, /, *args: Any, **kwargs: Any) -> Any:
            try:
                return await original(server, *args, **kwargs)
            except Exception as error:
                self._start_raised(role, server, error)
                raise

        return start

    def _closing(self, server: Any, *args: Any, **kwargs: Any) -> None:
        if sys.exc_info()[1] is None and server.status.name in ("init", "starting", "undefined"):
            self._called_off.add(server)

    @guarded
    def _start_raised(self, role: Role, server: Any, error: BaseException) -> None:
        if server in self._called_off:
            return
        self._called_off.add(server)  # whoever awaits it again gets the same error
        error = _first_error(error)
        # A nanny raises this for itself when its worker's process has ended, which `worker-exit` records.
        if isinstance(error, RuntimeError) and _raised_in(error) == "distributed.nanny.start_unsafe":
            return
        self._failed(role, server, error, server.scheduler.address)

    def _import_failed(self, kind: object, error: BaseException, traceback: object) -> None:
        # The import is over by now, so only the traceback shows that the error came from it.
        calls = {(module_of(frame), frame.f_code.co_name) for frame, _ in Stack(error).unwound}
        if isinstance(error, Exception) and ("multiprocessing.spawn", "prepare") in calls:
            self._failed("process", None, error, "")

    @guarded
    def _failed(self, role: Role, server: Any, error: BaseException, scheduler: object) -> None:
        node, stack = self.nodes.of(server) or self.nodes.process(), Stack(error)
        self.recorder.emit(
            node.id,
            "start-failed",
            role=role,
            scheduler=scheduler if isinstance(scheduler, str) else "",
            error=describe_error(error),
            frames=stack.capture(limit=len(stack.unwound)),
            timedOut=isinstance(error, asyncio.TimeoutError) and _raised_in(error).startswith("distributed."),
            importing=role == "process" or _importing_script(),
            relayed=_raised_in(error) == "distributed.nanny._wait_until_connected",
        )
        self.context.connection.flush()  # the process is about to end

    def _making_cluster(self, cluster: Any, *args: Any, **kwargs: Any) -> None:
        self._clusters[cluster] = _Cluster(*user_line())

    def _made_cluster(self, cluster: Any, *args: Any, **kwargs: Any) -> None:
        self._clusters[cluster].starting = False

    def _record_cluster(self, node: Node, server: Any) -> None:
        if node.role != "scheduler":
            return
        for cluster, known in list(self._clusters.items()):
            requested, starting = len(getattr(cluster, "worker_spec", ())), known.starting
            if getattr(cluster, "scheduler", None) is server and (requested, starting) != known.recorded:
                known.recorded = (requested, starting)
                self.recorder.emit(
                    node.id,
                    "cluster",
                    requested=requested,
                    starting=starting,
                    file=known.file,
                    line=known.line,
                )

    def _note_waiting_line(self, *args: Any, **kwargs: Any) -> None:
        # The wait itself runs on the event loop's thread, whose stack does not have the user's line.
        self._waiting_line = user_line()

    def _watch_waiting(self, original: Any) -> Any:
        async def wait_for_workers(owner: Any, /, n_workers: int = 0, *args: Any, **kwargs: Any) -> Any:
            self._awaiting(owner, n_workers)
            try:
                return await original(owner, n_workers, *args, **kwargs)
            finally:
                self._awaiting(owner, 0)

        return wait_for_workers

    @guarded
    def _awaiting(self, owner: Any, count: int) -> None:
        """`owner` is a client or a cluster."""
        known = self.nodes.of(owner) or self.nodes.of(getattr(owner, "scheduler", None))
        address = getattr(owner, "scheduler_address", None) or getattr(owner.scheduler, "address", "")
        file, line = self._waiting_line
        node = known or self.nodes.process()
        self.recorder.emit(node.id, "awaiting-workers", scheduler=address, count=count, file=file, line=line)
