"""Runs a scheduler and nannied workers on loopback: `python -m daskscope_probe.tools.launcher OPTIONS`."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import json
import logging
import signal
import sys
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal

from ..boot import startup
from ..core.commands import Deferred, Reply
from ..core.context import Context
from ..core.values import error_text

if TYPE_CHECKING:
    from ..schema import LaunchFailedMessage

HOST = "127.0.0.1"
DASHBOARD = f"{HOST}:0"
START_SECONDS = 90
#: Windows's own number for EADDRINUSE.
WSAEADDRINUSE = 10048

Stage = Literal["import", "scheduler", "worker"]


def _failure(stage: Stage, error: BaseException) -> LaunchFailedMessage:
    chain = [error]
    while cause := chain[-1].__cause__:
        chain.append(cause)
    taken = any(getattr(e, "errno", None) in (errno.EADDRINUSE, WSAEADDRINUSE) for e in chain)
    timed_out = isinstance(error, asyncio.TimeoutError)
    return {
        "stage": "port" if taken else stage,
        "text": f"nothing was heard from it for {START_SECONDS} s" if timed_out else error_text(chain[-1]),
    }


def _quieten() -> None:
    """Log warnings and errors only, as a LocalCluster does, unless the user chose otherwise."""
    if not sys.modules["dask"].config.get("logging", None):
        logging.getLogger("distributed").setLevel(logging.WARNING)


class Cluster:
    def __init__(self, context: Context, options: dict[str, Any]) -> None:
        self.context = context
        self.tell = context.recorder.tell
        self.options = options
        self.scheduler: Any = None
        self.nannies: list[Any] = []
        self.made = 0

    async def add_worker(self) -> None:
        from distributed import Nanny

        nanny = Nanny(
            self.scheduler.address,
            name=f"worker-{self.made}",
            nthreads=self.options["threads"],
            memory_limit=self.options["memoryLimit"],
            resources=self.options.get("resources"),
            silence_logs=logging.WARNING,
            host=HOST,
            dashboard_address=DASHBOARD,
        )
        self.made += 1
        self.nannies.append(nanny)
        await asyncio.wait_for(nanny, START_SECONDS)
        self.tell("launch-progress", workers=len(self.scheduler.workers))
        self.context.connection.flush()

    async def scale(self, workers: int) -> None:
        self.nannies = [nanny for nanny in self.nannies if nanny.status.name != "closed"]
        await asyncio.gather(*(self.add_worker() for _ in range(workers - len(self.nannies))))
        surplus, self.nannies = self.nannies[workers:], self.nannies[:workers]
        if surplus:
            # By name: a nanny whose worker died early can keep that worker's address.
            await self.scheduler.retire_workers(names=[nanny.name for nanny in surplus], remove=True)
            await asyncio.gather(*(nanny.close() for nanny in surplus))

    async def run(self) -> int:
        stage: Stage = "import"
        try:
            from distributed import Scheduler

            _quieten()
            stage = "scheduler"
            self.scheduler = await Scheduler(
                port=self.options.get("port", 0), host=HOST, dashboard_address=DASHBOARD
            )
            stage = "worker"
            await self.scale(self.options["workers"])
        except Exception as error:
            self.tell("launch-failed", **_failure(stage, error))
            self.context.connection.flush()
            return 1
        dashboard = self.scheduler.services.get("dashboard")
        link = f"http://{HOST}:{dashboard.port}/status" if dashboard and find_spec("bokeh") else ""
        self.context.commands.add("scale", partial(self._scale_command, asyncio.get_running_loop()))
        self.tell("launched", address=self.scheduler.address, dashboard=link)
        self.context.connection.flush()
        await self._serve()
        return 0

    def _scale_command(self, loop: asyncio.AbstractEventLoop, workers: int) -> Deferred:
        def begin(reply: Reply) -> None:
            def ended(future: Future[None]) -> None:
                reply(
                    error=RuntimeError("the cluster is closing") if future.cancelled() else future.exception()
                )

            asyncio.run_coroutine_threadsafe(self.scale(workers), loop).add_done_callback(ended)

        return begin

    async def _serve(self) -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()
        with contextlib.suppress(NotImplementedError):  # Windows has no signal handlers
            loop.add_signal_handler(signal.SIGTERM, stopping.set)
        ends = [asyncio.ensure_future(end) for end in (stopping.wait(), self.scheduler.finished())]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        # A nanny that is replacing its worker can raise here, and the scheduler must still be closed.
        closed = await asyncio.gather(*(nanny.close() for nanny in self.nannies), return_exceptions=True)
        for nanny, result in zip(self.nannies, closed):
            if isinstance(result, BaseException):
                print(f"daskscope: {nanny.name} did not close: {error_text(result)}", file=sys.stderr)
        await self.scheduler.close()


def main() -> None:
    context = startup.current().context
    context.connection.open()
    sys.exit(asyncio.run(Cluster(context, json.loads(sys.argv[1])).run()))


if __name__ == "__main__":
    main()
