"""What the debug adapter can set in this process, and ask of it."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..core.context import Context, Part
from ..core.values import key_text
from .browse import Browser
from .pause import Pause
from .stops import Stops

if TYPE_CHECKING:
    from ..schema import ConfigureArgumentsTransitions


class Configuration(Part):
    def __init__(self, context: Context, stops: Stops, pause: Pause, browser: Browser) -> None:
        super().__init__(context)
        self._stops = stops
        self._pause = pause
        self._browser = browser
        context.commands.add("configure", self.configure)
        context.commands.add("ping", self.ping)

    def configure(
        self,
        kinds: Sequence[str],
        transitions: Sequence[ConfigureArgumentsTransitions],
        paused: bool,
        ready: bool = True,
    ) -> None:
        """Set the whole state, so that a process that joins late or reconnects needs nothing else."""
        if paused:
            self._pause.pause()
        try:
            self._stops.arm(kinds, transitions)
        finally:  # a bad breakpoint must not keep the process waiting
            if not paused:
                self._pause.resume()
                self._browser.forget()
            if ready:
                self.context.connection.configured.set()

    def ping(self) -> None:
        """Does nothing. Its reply comes after every event that was recorded before the command."""

    def whereabouts(self) -> str:
        """The stop, node and task of this thread. The adapter evaluates it where debugpy has stopped."""
        state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
        worker = getattr(state, "execution_state", {}).get("worker")
        key = getattr(state, "key", None) if worker is not None else None
        node = self.nodes.of(worker) if key is not None else self.nodes.on_stack(sys._getframe())
        place = {
            "stop": self._stops.current(),
            "node": node.id if node else 0,
            "key": "" if key is None else key_text(key),
        }
        return json.dumps(place).encode().hex()  # debugpy answers with a repr, which escapes nothing in hex
