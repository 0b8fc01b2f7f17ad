"""One run of one cell, and what daskscope puts into its output."""

from __future__ import annotations

import asyncio
import contextvars
import threading
import uuid
from collections.abc import Callable
from time import monotonic, time
from typing import Any

from .calls import call_of_thread, call_that_raised
from .follower import Bundle, may_block

#: A cell that ends sooner is never asked about, unless it fails.
LOOK_SECONDS = 1.0
LONGEST_REST_SECONDS = 30.0
#: How long a cell's end is kept waiting for an answer.
LAST_LOOK_SECONDS = 10.0
_NOTHING: Bundle = {"text/plain": "", "text/html": ""}

#: Takes how long to wait, and the fields of a `CellQuestion` in `serve.ts`. It raises nothing of its own.
Ask = Callable[..., Bundle]


class CellRun:
    """Make it on the cell's own thread, before the cell runs."""

    def __init__(self, shell: Any, ask: Ask, guard: Callable[[Callable[[], None]], None]) -> None:
        self._shell = shell
        self._ask = ask
        self._start = time()
        self._thread = threading.get_ident()
        self._display = {"display_id": uuid.uuid4().hex}
        #: None until the cell has an output of ours.
        self._shown: Bundle | None = None
        self._ended = threading.Event()
        self._lock = threading.Lock()
        self._guard = guard
        self._spawn(self._watch)

    def _spawn(self, work: Callable[[], None]) -> None:
        """The kernel tells from the context which cell an output belongs to."""
        run = contextvars.copy_context().run
        threading.Thread(target=run, args=(self._guard, work), name="daskscope-cell", daemon=True).start()

    def _watch(self) -> None:
        rest, took = LOOK_SECONDS, 0.0
        while not self._ended.wait(rest):
            began = monotonic()
            call = call_of_thread(self._thread)
            output = self._ask(None, state="running", start=self._start, end=None, **call)
            with self._lock:
                if not self._ended.is_set():
                    self._show(output)
            # On a large graph, answers may take only a tenth of the time. One slow one may only be the first.
            before, took = took, monotonic() - began
            rest = max(LOOK_SECONDS, min(10 * before, 10 * took, LONGEST_REST_SECONDS))

    def abandon(self) -> None:
        with self._lock:
            self._ended.set()

    def end(self, error: BaseException | None) -> None:
        """IPython has shown the traceback by now."""
        self.abandon()
        call = call_that_raised(error)
        # The kernel interrupts a cell that awaits by cancelling it.
        stopped = isinstance(error, KeyboardInterrupt) or type(error) is asyncio.CancelledError
        if self._shown is None and (stopped or not call["inDask"]):
            return
        state = "finished" if error is None else "interrupted" if stopped else "failed"
        if state == "failed":  # the cause goes under the traceback
            self._show({})
            self._shown, self._display = None, {"display_id": uuid.uuid4().hex}
        question = {"state": state, "start": self._start, "end": time(), **call}
        if may_block():
            self._show(self._ask(LAST_LOOK_SECONDS, **question))
            return
        if self._shown is None:  # once a cell has ended, its outputs can be changed but not added to
            self._publish({})
        self._spawn(lambda: self._show(self._ask(None, **question)))

    def _show(self, output: Bundle) -> None:
        if output == (self._shown or {}):
            return
        # A terminal cannot change what it has printed, and would print it again every second.
        if self._shown and not self._ended.is_set() and not hasattr(self._shell, "kernel"):
            return
        self._publish(output)

    def _publish(self, output: Bundle) -> None:
        is_update = self._shown is not None
        self._shell.display_pub.publish(output or _NOTHING, transient=self._display, update=is_update)
        self._shown = output
