"""Runs a scheduler and nannied workers on loopback: `python -m daskscope_probe.tools.launcher OPTIONS`."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import json
import logging
import signal
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from ..core import recorder as events
from ..core import runtime

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
START_SECONDS = 90


def _tell(message: str, **fields: Any) -> None:
    events.tell(message, **fields)
    runtime.flush()


def _failure(stage: str, error: BaseException) -> None:
    chain = [error]
    while cause := chain[-1].__cause__:
        chain.append(cause)
    taken = any(getattr(e, "errno", None) in (errno.EADDRINUSE, 10048) for e in chain)
    timed_out = isinstance(error, asyncio.TimeoutError)
    text = f"{type(chain[-1]).__name__}: {chain[-1]}"
    _tell(
        "launch-failed",
        stage="port" if taken else stage,
        text=f"nothing was heard from it for {START_SECONDS} s" if timed_out else text,
    )


def _quieten() -> None:
    """Log warnings and errors only, as a LocalCluster does, unless the user chose otherwise."""
    if not sys.modules["dask"].config.get("logging", None):
        logging.getLogger("distributed").setLevel(logging.WARNING)


class Cluster:
    def __init__(self, options: dict[str, Any]) -> None:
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
            silence_logs=30,
            **LOOPBACK,
        )
        self.made += 1
        self.nannies.append(nanny)
        await asyncio.wait_for(nanny, START_SECONDS)
        _tell("launch-progress", workers=len(self.scheduler.workers))

    async def scale(self, workers: int) -> None:
        self.nannies = [nanny for nanny in self.nannies if nanny.status.name != "closed"]
        await asyncio.gather(*(self.add_worker() for _ in range(workers - len(self.nannies))))
        surplus, self.nannies = self.nannies[workers:], self.nannies[:workers]
        if surplus:
            # By name: a nanny whose worker died early can keep that worker's address.
            await self.scheduler.retire_workers(names=[nanny.name for nanny in surplus], remove=True)
            await asyncio.gather(*(nanny.close() for nanny in surplus))

    async def run(self) -> int:
        stage = "import"
        try:
            from distributed import Scheduler

            _quieten()
            stage = "scheduler"
            self.scheduler = await Scheduler(port=self.options.get("port", 0), **LOOPBACK)
            stage = "worker"
            await self.scale(self.options["workers"])
        except Exception as error:
            _failure(stage, error)
            return 1
        dashboard = self.scheduler.services.get("dashboard")
        link = f"http://127.0.0.1:{dashboard.port}/status" if dashboard and find_spec("bokeh") else ""
        _tell("launched", address=self.scheduler.address, dashboard=link)
        await self._serve()
        return 0

    async def _serve(self) -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()

        @runtime.command
        def scale(workers: int) -> Callable[[Callable[..., None]], None]:
            def begin(reply: Callable[..., None]) -> None:
                future = asyncio.run_coroutine_threadsafe(self.scale(workers), loop)
                future.add_done_callback(lambda f: reply(error=str(f.exception() or "") or None))

            return begin

        with contextlib.suppress(NotImplementedError):  # Windows has no signal handlers
            loop.add_signal_handler(signal.SIGTERM, stopping.set)
        ends = [asyncio.ensure_future(end) for end in (stopping.wait(), self.scheduler.finished())]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        # A nanny that is replacing its worker can raise here, and the scheduler must still be closed.
        await asyncio.gather(*(nanny.close() for nanny in self.nannies), return_exceptions=True)
        await self.scheduler.close()


def main() -> None:
    from ..boot import install

    install.connect_from_environment()
    sys.exit(asyncio.run(Cluster(json.loads(sys.argv[1])).run()))


if __name__ == "__main__":
    main()
