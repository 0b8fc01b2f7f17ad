"""Runs beside the editor: puts the probe into a running cluster, and puts it back if it is lost.

It needs only the route that a client has. `python -m daskscope_probe.tools.bridge` reads its options from
standard input, reports on standard output, and detaches when its input ends.
"""

from __future__ import annotations

import asyncio
import json
import logging
import sys
import threading
import uuid
import weakref
from pathlib import Path
from time import monotonic
from typing import Any

from .contact import Contact
from .gateway import SCHEME, GatewayFailed, route_through_gateway
from .outlets import Outlets, ToCollector
from .route import Failed, ProbeMissing, Refused, Route
from .watch import LEAVE_SECONDS, RETRY_SECONDS, UNREACHABLE, Session, Watch, cause_of

#: How long a scheduler that cannot be reached is waited for.
RECONNECT_SECONDS = 60
#: Likewise for one that closed in good order, which is seldom started again.
SUCCESSOR_SECONDS = 15
#: How long the scheduler gets to answer the last polls, after the workers have had their time.
LAST_POLL_SECONDS = 3
LOOK_SECONDS = 0.1


def package_files() -> dict[str, str]:
    """The text of each file that runs inside a cluster, by its path inside the package."""
    root = Path(__file__).parent.parent
    paths = {file.relative_to(root).as_posix(): file for file in root.rglob("*.py")}
    unused = ("tools/", "transport/flight/", "boot/flight.py")
    return {path: file.read_text("utf-8") for path, file in paths.items() if not path.startswith(unused)}


class Bridge:
    watch: Watch

    def __init__(
        self,
        route: Route,
        outlets: Outlets,
        settings: dict[str, Any],
        patience: float | None = None,
        client: Any = None,
    ) -> None:
        """`settings` are the probe's. With a `client`, this process is watched too."""
        self.route = route
        self.contact = Contact(route, outlets)
        self.leaving = asyncio.Event()
        self._say = outlets.say
        own = weakref.ref(client) if client is not None else lambda: None
        self._session = Session(settings, package_files(), route, outlets, self.contact, self.leaving, own)
        self._patience = patience or RECONNECT_SECONDS
        self._probes: list[str] = []
        self._scheduler_id = ""

    async def attach(self) -> bool:
        """Put the probe into the scheduler, or say why that failed."""
        stage = "connect"
        try:
            self._scheduler_id = await self.route.identify()
            stage = "install"
            await self._install()
        except Exception as error:
            stage = (
                "refused" if isinstance(error, Refused) else "probe" if isinstance(error, Failed) else stage
            )
            self._say("failed", stage=stage, text=cause_of(error))
            return False
        self._say("attached", address=self.route.address)
        return True

    async def run(self) -> None:
        """Relay until `leaving` is set, the cluster has closed, or it has been out of reach for too long."""
        following = asyncio.ensure_future(self._follow())
        deadline = None
        while not (await asyncio.wait([following], timeout=LOOK_SECONDS))[0]:
            if self.leaving.is_set():
                deadline = deadline or monotonic() + LEAVE_SECONDS + LAST_POLL_SECONDS
            if self._gives_up(deadline):
                following.cancel()
                await asyncio.wait([following])
                break
        await self.watch.close()
        error = None if following.cancelled() else following.exception()
        if error is not None:
            self.contact.lost("broken", cause_of(error))
            self._say("failed", stage="watch", text=cause_of(error))

    def _gives_up(self, deadline: float | None) -> bool:
        """A silent connection is waited for without limit, since a scheduler can stall for long."""
        state, seconds = self.contact.state, monotonic() - self.contact.heard
        if state == "closed":
            return deadline is not None or seconds > min(self._patience, SUCCESSOR_SECONDS)
        is_cut = state in ("broken", "refused") and not self.contact.open.is_set()
        if deadline is None:
            if is_cut and seconds > self._patience:
                self._say("gave-up", seconds=seconds, asked=False)
                return True
        elif is_cut or monotonic() > deadline:
            self.contact.lost(state or "silent")
            self._say("gave-up", seconds=seconds, asked=True)
            return True
        return False

    async def _install(self) -> None:
        probe = f"daskscope_attached_{uuid.uuid4().hex[:8]}"
        self.watch = Watch(self._session, probe, list(self._probes))
        self._probes.append(probe)
        await self.watch.start()
        self.contact.heard = monotonic()

    async def _follow(self) -> None:
        while (ending := await self.watch.run()) != "left":
            if self.watch.closing == "cluster":
                return
            if ending != "missing":
                self.contact.lost(ending)
                await self.watch.close()
            await self._attach_again()

    async def _attach_again(self) -> None:
        while True:
            try:
                before, self._scheduler_id = self._scheduler_id, await self.route.identify()
                # This comes first, so that the recording knows why the old nodes vanish.
                self.contact.regained(
                    "reattached" if before == self._scheduler_id else "replaced", monotonic()
                )
                self.contact.heard = monotonic()
                await self.watch.close()
                await self._install()
                return
            except (*UNREACHABLE, ProbeMissing) as error:
                self.contact.lost(self.contact.state or "broken", cause_of(error))
                await asyncio.sleep(RETRY_SECONDS)


async def main() -> int:
    logging.getLogger("distributed").setLevel(logging.ERROR)
    options = json.loads(sys.stdin.readline())
    outlets = ToCollector(options["port"], options["token"])
    address = options["address"]
    try:
        route = await route_through_gateway(address) if address.startswith(SCHEME) else Route(address)
    except GatewayFailed as error:
        outlets.say("failed", stage="gateway", text=str(error))
        return 1
    bridge = Bridge(route, outlets, options["settings"], options.get("reconnect"))
    if not await bridge.attach():
        return 1
    loop = asyncio.get_running_loop()

    def wait_for_end_of_input() -> None:
        sys.stdin.read()
        loop.call_soon_threadsafe(bridge.leaving.set)

    threading.Thread(target=wait_for_end_of_input, daemon=True).start()
    await bridge.run()
    bridge.route.abort()  # or Dask would warn of each connection
    return 0


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
