"""What the debug adapter can set in this process, and ask of it."""

from __future__ import annotations

import json
import sys
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..core.context import Context, Part
from .browse import Browser
from .pause import Pause
from .stops import Stops
from .thread_views import ThreadViews
from .whereabouts import node_and_key

if TYPE_CHECKING:
    from ..schema import ConfigureArgumentsTransitions


class Configuration(Part):
    def __init__(
        self, context: Context, stops: Stops, pause: Pause, browser: Browser, views: ThreadViews
    ) -> None:
        super().__init__(context)
        self._stops = stops
        self._pause = pause
        self._browser = browser
        self._views = views
        context.commands.add("configure", self.configure)
        context.commands.add("ping", self.ping)

    def configure(
        self,
        kinds: Sequence[str],
        transitions: Sequence[ConfigureArgumentsTransitions],
        paused: bool,
        ready: bool = True,
        inspecting: bool = False,
    ) -> None:
        """Set the whole state, so that a process that joins late or reconnects needs nothing else."""
        if paused:
            self._pause.pause()
        try:
            self._stops.arm(kinds, transitions)
        finally:  # a bad breakpoint must not keep the process waiting
            if not paused:
                self._pause.resume()
            if not (paused or inspecting):
                self._browser.forget()
                self._views.forget_running()
            if ready:
                self.context.connection.configured.set()

    def ping(self) -> None:
        """Does nothing. Its reply comes after every event that was recorded before the command."""

    def whereabouts(self) -> str:
        """The stop, node and task of this thread. The adapter evaluates it where debugpy has stopped."""
        node, key = node_and_key(self.nodes, sys._getframe())
        place = {"stop": self._stops.current(), "node": node, "key": key, "ident": threading.get_ident()}
        return json.dumps(place).encode().hex()  # debugpy answers with a repr, which escapes nothing in hex
