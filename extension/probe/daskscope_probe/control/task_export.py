"""Reads a task and its inputs out of a scheduler, piece by piece, for `tools/rerun.py` to run elsewhere.

The scheduler does what it would for a client that gathers the inputs. The result is a series of records:
a pickled key and list of lengths, and then frames of those lengths. The first is the task's own.
"""

from __future__ import annotations

import ast
import asyncio
import base64
import contextlib
import pickle
import time
import uuid
from collections.abc import Awaitable, Callable, Generator, Iterator
from concurrent.futures import Future, wait
from functools import partial
from typing import TYPE_CHECKING, Any

from ..core.commands import Deferred, Reply
from ..core.context import Context, Part
from ..core.nodes import Node
from ..core.values import key_text

if TYPE_CHECKING:
    from ..schema import MeasureTaskResult

#: Each piece goes through the probe's buffer of events, where it must not crowd those out.
PIECE_BYTES = 2**20
#: How often a reading that waits for the cluster says so, and can be ended.
WAIT_SECONDS = 0.25
#: After this long without a request for the next piece, the inputs are let go.
ABANDONED_SECONDS = 60.0


def _task(scheduler: Any, text: str) -> Any:
    ts = scheduler.tasks.get(text)
    if ts is None:
        with contextlib.suppress(ValueError, SyntaxError, TypeError):  # it is not a tuple's text either
            ts = scheduler.tasks.get(ast.literal_eval(text))
    if ts is None:
        raise LookupError(f"the scheduler has forgotten {text}, since no client keeps a future that needs it")
    ts = ts.exception_blame or ts
    if ts.run_spec is None:
        raise LookupError(f"{key_text(ts.key)} is scattered data, and has no code to run")
    for each in ts.dependencies:
        if each.actor:
            raise LookupError(f"its input {key_text(each.key)} is an actor, which cannot be copied")
        if each.state != "memory" and (each.run_spec is None or each.has_lost_dependencies):
            raise LookupError(f"its input {key_text(each.key)} is gone, and cannot be computed again")
    return ts


async def _measure(scheduler: Any, text: str) -> MeasureTaskResult:
    ts = _task(scheduler, text)
    return {
        "key": key_text(ts.key),
        "inputs": len(ts.dependencies),
        "bytes": sum(max(each.nbytes, 0) for each in ts.dependencies),
        "unmeasured": sum(each.nbytes < 0 for each in ts.dependencies),
        "absent": sum(each.state != "memory" for each in ts.dependencies),
    }


async def _want_inputs(scheduler: Any, text: str, client: str) -> tuple[Any, Any, list[Any]]:
    """A failed task's inputs are released, so those are computed again."""
    ts = _task(scheduler, text)
    keys = [each.key for each in ts.dependencies]
    scheduler.client_desires_keys(keys=keys, client=client)
    scheduler.transitions(
        {each.key: "waiting" for each in ts.dependencies if each.state == "released"}, client
    )
    return ts.key, ts.run_spec, keys


async def _gather(scheduler: Any, key: Any) -> Any:
    while (state := getattr(scheduler.tasks.get(key), "state", "forgotten")) != "memory":
        if state in ("erred", "forgotten"):
            raise LookupError(f"its input {key_text(key)} could not be computed again: it is {state}")
        await asyncio.sleep(WAIT_SECONDS / 5)
    answer = await scheduler.gather(keys=[key])
    if answer["status"] != "OK":
        raise LookupError(f"its input {key_text(key)} could not be fetched from its worker")
    return answer["data"][key]


def _let_go(scheduler: Any, client: str) -> None:
    if state := scheduler.clients.get(client):
        scheduler.client_releases_keys(keys=[ts.key for ts in state.wants_what], client=client)
        del scheduler.clients[client]


def _record(key: Any, value: Any, is_task: bool) -> Iterator[bytes | memoryview]:
    from distributed.protocol import Serialize, Serialized, dumps, serialize

    if is_task and not isinstance(value, (dict, Serialize, Serialized)):  # old releases keep it packed
        value = Serialized(
            *serialize(value, serializers=["pickle"], on_error="raise", iterate_collection=False)
        )
    elif not is_task and not isinstance(value, (Serialize, Serialized)):
        value = Serialize(value)
    frames = [memoryview(frame) for frame in dumps({"value": value}, on_error="raise")]
    yield pickle.dumps((key, [frame.nbytes for frame in frames]), 4)
    for frame in frames:
        flat = frame.cast("B") if frame.c_contiguous and frame.nbytes else memoryview(frame.tobytes("A"))
        for start in range(0, len(flat), PIECE_BYTES):
            yield flat[start : start + PIECE_BYTES]


def _on_loop(node: Node, work: Callable[[Any], Awaitable[Any]]) -> Future[Any]:
    async def run() -> Any:
        return await work(node.ref())

    return asyncio.run_coroutine_threadsafe(run(), node.loop)


def _pieces(node: Node, text: str) -> Generator[bytes | memoryview | None, None, None]:
    """None means that the cluster has yet to deliver."""
    client = f"daskscope-{uuid.uuid4().hex[:8]}"
    pending = _on_loop(node, lambda scheduler: _want_inputs(scheduler, text, client))
    try:
        while not wait([pending], WAIT_SECONDS).done:
            yield None
        key, spec, inputs = pending.result()
        yield from _record(key, spec, is_task=True)
        for each in inputs:
            pending = _on_loop(node, partial(_gather, key=each))
            while not wait([pending], WAIT_SECONDS).done:
                yield None
            yield from _record(each, pending.result(), is_task=False)
    finally:
        pending.cancel()
        node.call_soon(lambda scheduler: _let_go(scheduler, client))


class TaskExport(Part):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._reading: Generator[bytes | memoryview | None, None, None] | None = None
        self._asked_at = 0.0
        context.commands.add("measure_task", self.measure)
        context.commands.add("open_task", self.open)
        context.commands.add("read_task", self.read)
        context.timers.every(5, self._drop_if_abandoned)
        context.connection.on_lost.append(self._drop)

    def measure(self, node: int, key: str) -> Deferred:
        def answer(reply: Reply, measured: Future[Any]) -> None:
            error = measured.exception()
            reply(None if error else measured.result(), error)

        measured = _on_loop(self.nodes.by_id(node), lambda scheduler: _measure(scheduler, key))
        return lambda reply: measured.add_done_callback(partial(answer, reply))

    def open(self, node: int, key: str | None = None) -> None:
        self._asked_at = time.monotonic()
        self._reading = None if key is None else _pieces(self.nodes.by_id(node), key)

    def read(self) -> Deferred:
        """Packing an input can take long, so it is done on a thread of its own."""
        reading, self._asked_at = self._reading, time.monotonic()
        if reading is None:
            raise LookupError("no task is being read")

        def answer(reply: Reply) -> None:
            try:
                reply(_next_piece(reading))
            except Exception as error:
                reply(error=error)

        return lambda reply: self.context.threads.spawn("export", lambda: answer(reply))

    def _drop(self) -> None:
        """The generator lets the inputs go as soon as no thread has it any more."""
        self._reading = None

    def _drop_if_abandoned(self) -> None:
        if time.monotonic() - self._asked_at > ABANDONED_SECONDS:
            self._drop()


def _next_piece(reading: Iterator[bytes | memoryview | None]) -> str | None:
    piece = bytearray()
    for part in reading:
        piece += part or b""
        if part is None or len(piece) >= PIECE_BYTES:
            break
    else:
        if not piece:
            return None
    return base64.b64encode(piece).decode()
