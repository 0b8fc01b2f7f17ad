"""The flight recorder: a probe that writes its own file, with what a reader needs to join it to others."""

from __future__ import annotations

import asyncio
import contextlib
import os
from time import time
from typing import Any

from ..core.clocks import Offset
from ..core.context import Context
from ..core.nodes import Node
from ..core.settings import Settings
from ..probe import Probe
from ..transport.flight.boxes import Boxes
from ..transport.flight.transport import FlightTransport, new_path, writer_in_folder
from ..transport.flight.writer import OWN

#: A worker's clock is written again when it is found to differ by this much from what was written.
CLOCK_SECONDS = 0.002
PRELOADING_SECONDS = 2.0


class _Transport(FlightTransport):
    """It also looks after the process's black box."""

    def __init__(self, context: Context) -> None:
        self.path = new_path(context.settings.folder)
        self.boxes = Boxes(self.path)
        self.box_files: tuple[str, ...] = ()
        super().__init__(context, writer_in_folder(self.path, context.settings))
        self.writer.chores.append(self.boxes.deliver_orphans)
        self.writer.last_chores.append(self._tidy)

    def _tidy(self) -> None:
        self.boxes.deliver_orphans(now=True)
        for path in self.box_files:
            with contextlib.suppress(OSError):  # a box that stays does no harm
                os.unlink(path)


class FlightRecorder:
    def __init__(self, settings: Settings) -> None:
        self.probe = Probe(settings, _Transport)
        self._context = context = self.probe.context
        self._offset = Offset()
        self._written_offset: float | None = None
        self._saw_connecting = False
        context.box_files = self._box_files
        context.nodes.on_adopt.append(self._adopted)
        context.on_fork.append(self._forked)
        self.probe.add_part("clocks", self._watch_clocks)

    def _transport(self) -> _Transport | None:
        self._context.connection.open()
        transport = self._context.connection.transport
        return transport if isinstance(transport, _Transport) else None

    def _write(self, kind: str, *fields: object) -> None:
        if transport := self._transport():
            transport.writer.add(kind, OWN, *fields)

    def _box_files(self) -> tuple[str, str] | None:
        transport = self._transport()
        if transport is None:
            return None
        files = transport.box_files = (transport.boxes.path_of_own(), f"{transport.path}.crash")
        return files

    def _forked(self) -> None:
        self._written_offset = None

    def _adopted(self, node: Node, server: Any) -> None:
        if node.role == "scheduler":
            self._write("scheduler")
        elif node.role == "client" and not self._saw_connecting:  # its preloads are imported just after that
            self._write("connected", str(server.id), time() - PRELOADING_SECONDS)

    def _watch_clocks(self) -> None:
        """Each host's clock is measured against its scheduler's, by messages that Dask sends anyway."""
        from distributed import Client, Scheduler, Worker

        patches = self._context.patches
        patches.observe(Worker, "_update_latency", after=self._after_round_trip)
        patches.observe(Scheduler, "add_client", before=self._client_arrives)
        patches.follow(Client, "_ensure_connected", self._client_connects)

    def _after_round_trip(self, worker: Any, seconds: float) -> None:
        # Dask sets `scheduler_delay` just after this call.
        asyncio.get_running_loop().call_soon(self._context.recorder.guard(self._measure), worker, seconds)

    def _measure(self, worker: Any, round_trip: float) -> None:
        self._offset.narrow(-round_trip / 2, -worker.scheduler_delay, round_trip / 2)
        ahead = self._offset.seconds
        if self._written_offset is None or abs(ahead - self._written_offset) > CLOCK_SECONDS:
            is_first, self._written_offset = self._written_offset is None, ahead
            self._write("clock", ahead)
            if is_first:  # its first task may end the process
                self._context.connection.flush()

    def _client_arrives(self, scheduler: Any, comm: Any, client: str, *args: Any, **kwargs: Any) -> None:
        self._write("arrived", str(client))

    def _client_connects(self, coroutine: Any, client: Any, *args: Any, **kwargs: Any) -> Any:
        began, name = time(), str(client.id)
        self._saw_connecting = True

        def ended(error: BaseException | None) -> None:
            if error is None:
                self._write("connected", name, began)

        return self._context.recorder.guard(ended)
