"""One installation of the probe in a cluster: polls each of its processes, and relays their batches."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from time import monotonic
from typing import Any, Literal

from ..boot.inject import watch_client
from ..core.values import error_text
from .contact import Contact
from .outlets import Outlets
from .process import HURRIED_POLL_SECONDS, POLL_SECONDS, Process
from .route import Failed, ProbeMissing, Refused, Route, Timed

#: Large clusters are polled less often, so that relaying takes about this many calls a second.
POLLS_PER_SECOND = 200
RETRY_SECONDS = 0.5
#: A worker that is still in the cluster, and cannot be polled for this long, is reported.
UNHEARD_SECONDS = 10
#: After a silence, how long the workers get to deliver what they have kept.
CATCH_UP_SECONDS = 3
#: How long a client waits for the probe to be in every worker before it goes on.
MEETING_SECONDS = 10
#: How long the workers get to answer the last poll.
LEAVE_SECONDS = 3

UNREACHABLE = (OSError, asyncio.TimeoutError)

#: Why a watch is over: the user detached, the scheduler closed or its port is shut, or it lacks the probe.
Ending = Literal["left", "closed", "refused", "missing"]


@dataclass
class Session:
    """What the watches of one bridge share."""

    #: The probe's.
    settings: dict[str, Any]
    files: dict[str, str]
    route: Route
    outlets: Outlets
    contact: Contact
    leaving: asyncio.Event
    #: Gives the client in the bridge's own process, if that is to be watched too.
    client: Callable[[], Any]


class Watch:
    scheduler: Process

    def __init__(self, session: Session, probe: str, replaced: list[str]) -> None:
        """`probe` is the name of its package, and `replaced` has those of the earlier watches."""
        self._session = session
        self._probe = probe
        self._replaced = replaced
        #: The workers and nannies that the scheduler now lists, and those that the probe was sent to.
        self._peers: set[str] = set()
        self._met: set[str] = set()
        self._installing: set[str] = set()
        #: The probe in the bridge's own process, and that process if no poll reaches it.
        self.attachment: Any = None
        self._own: Process | None = None
        self._processes: dict[str, Process] = {}
        self._tasks: set[asyncio.Future[None]] = set()
        #: "scheduler" or "cluster", once that has begun to close.
        self.closing = ""
        #: Whether the nodes whose links end now are taken to go on running.
        self._nodes_go_on = True

    async def start(self) -> None:
        self.scheduler = await self._install("") or self.scheduler
        await self._session.route.survey(self._probe)
        if client := self._session.client():
            await self._watch_own(client)

    async def met_all(self) -> None:
        """Return when the probe is in the nodes that the cluster has now, or when that takes too long."""
        deadline = monotonic() + MEETING_SECONDS
        while (not self.scheduler.drained or self._installing) and monotonic() < deadline:
            await asyncio.sleep(HURRIED_POLL_SECONDS)

    async def catch_up(self) -> None:
        """Return when each process has delivered all that has happened until now."""
        for _ in range(2):  # a process's first answer may have been under way already
            since = monotonic()
            while any(process.drained <= since for process in self._processes.values()):
                await asyncio.sleep(HURRIED_POLL_SECONDS)

    async def _watch_own(self, client: Any) -> None:
        """A client is no server, so no poll reaches it unless the scheduler is in its process."""
        session = self._session
        self.attachment, hello = await watch_client(
            client, self._probe, session.files, session.settings, self._replaced
        )
        if self.attachment is None:
            text = "its process is being watched for another cluster"
            session.outlets.say("unheard", address=str(client.id), text=text)
        elif hello["process"] not in self._processes:
            process = self._processes[hello["process"]] = Process(hello)
            await process.connect(session.outlets)
            self._own = process
            self._spawn(self._follow_own())

    async def _follow_own(self) -> None:
        while not self._session.leaving.is_set():
            await self._fetch_own()
            await asyncio.sleep(POLL_SECONDS)

    async def _fetch_own(self) -> None:
        if process := self._own:
            while batches := self.attachment.mailbox.poll(process.sent, process.sent, ()):
                await process.deliver(batches, 0)
            process.drained = monotonic()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def run(self) -> Ending:
        """Cancelling this leaves each probe to remove itself."""
        try:
            ending = await self._follow_scheduler()
            self._nodes_go_on = ending == "left"
            return ending
        finally:
            for task in self._tasks:
                task.cancel()

    async def close(self) -> None:
        if process := self._own:
            self.attachment.probe.uninstall()
            await self._fetch_own()
            self._own = None
            del self._processes[process.hello["process"]]
            await process.close(goes_on=True)
        attachment, self.attachment = self.attachment, None
        # A scheduler in this process that has closed leaves it behind too.
        if attachment is not None and not attachment.detached:
            attachment.detach()
        await asyncio.gather(*(process.close(self._nodes_go_on) for process in self._processes.values()))

    async def _install(self, address: str) -> Process | None:
        """Put the probe into a node. Returns its process, if that is a new one."""
        session = self._session
        hello = await session.route.inject(
            address, self._probe, session.files, session.settings, self._replaced
        )
        known = hello["process"] in self._processes
        process = self._processes.setdefault(hello["process"], Process(hello))
        process.addresses.append(address)
        if known:
            return None
        await process.connect(session.outlets)
        return process

    async def _poll(self, process: Process, leave: bool, hold: float = 0) -> dict[str, Any]:
        """Exchange commands for batches."""
        route, address, commands = self._session.route, process.addresses[0], list(process.commands)

        async def ask(method: str, **arguments: Any) -> Timed:
            return await route.call(address, self._probe, method, **arguments)

        async def ask_time() -> Timed:
            try:
                return await ask("time")
            except (Failed, ProbeMissing) as error:  # the next poll finds that too
                raise OSError from error

        call = ask("exchange", sent=process.sent, commands=commands, hold=hold, leave=leave)
        reply, began, ended = await (call if address else self._session.contact.listen(call))
        answer: dict[str, Any] = reply
        del process.commands[: len(commands)]
        process.offset.narrow(began + answer["held"], answer["time"], ended)
        if not leave:
            await process.offset.settle(ask_time)
        # A worker's clock is measured against the scheduler's, which is nearer to it than the bridge is.
        ahead = process.offset.seconds + (self.scheduler.offset.seconds if address else 0)
        await process.deliver(answer["batches"], ahead)
        if not answer["more"]:
            process.drained = monotonic()
        return answer

    async def _follow_scheduler(self) -> Ending:
        contact, leaving = self._session.contact, self._session.leaving
        more, back, asked_to_leave = True, None, None
        while True:
            asked_to_leave = asked_to_leave or (monotonic() if leaving.is_set() else None)
            # The scheduler relays the polls of the others, so it leaves last.
            leave = bool(asked_to_leave and (not self._tasks or monotonic() > asked_to_leave + LEAVE_SECONDS))
            try:
                hold = 0 if more or leave else self.scheduler.interval(POLL_SECONDS)
                answer = await self._poll(self.scheduler, leave, hold)
            except ProbeMissing:
                contact.lost("broken")
                return "missing"
            except UNREACHABLE as error:
                if self.closing:
                    return "closed"
                contact.lost("broken", error_text(error.__cause__ or error))
                if await self._session.route.knock() == "refused":
                    return "refused"
                back = None
                await asyncio.sleep(RETRY_SECONDS)
                continue
            more, self.closing = answer["more"], answer["closing"]
            self._meet(answer["peers"])
            if contact.state:
                back = back or contact.heard
                if not more and (leave or self._caught_up(back)):
                    contact.regained("resumed", back)
                    back = None
            if leave and not more:
                self._report_unheard()
                return "left"

    def _caught_up(self, since: float) -> bool:
        drained = all(process.drained > since for process in self._processes.values())
        return drained or monotonic() > since + CATCH_UP_SECONDS

    def _report_unheard(self) -> None:
        for process in self._processes.values():
            address = next(iter(process.addresses), "")
            if address in self._peers:
                self._session.outlets.say(
                    "unheard", address=address, text="it did not answer when daskscope detached"
                )

    def _meet(self, peers: list[str]) -> None:
        self._peers = set(peers)
        for address in () if self._session.leaving.is_set() else self._peers - self._met:
            self._met.add(address)
            self._installing.add(address)
            self._spawn(self._follow_peer(address))

    async def _follow_peer(self, address: str) -> None:
        try:
            process = await self._install(address)
        except (*UNREACHABLE, ProbeMissing):  # the scheduler's own poll deals with it
            self._met.discard(address)
            return
        except Exception as error:
            await asyncio.sleep(RETRY_SECONDS)
            if address in self._peers:
                self._session.outlets.say("unheard", address=address, text=cause_of(error))
            else:  # it has left the cluster meanwhile
                self._met.discard(address)
            return
        finally:
            self._installing.discard(address)
        if process is not None:
            left = await self._follow(process)
            del self._processes[process.hello["process"]]
            await process.close(goes_on=left)

    async def _follow(self, process: Process) -> bool:
        """Poll a worker's or a nanny's process. Returns whether it was left running, and has not gone."""
        session, heard, reported = self._session, monotonic(), False
        while process.addresses:
            await session.contact.open.wait()
            address, leave = process.addresses[0], session.leaving.is_set()
            try:
                more = (await self._poll(process, leave))["more"]
            except UNREACHABLE:  # the scheduler's own poll deals with it
                heard = monotonic()
                await asyncio.sleep(RETRY_SECONDS)
                continue
            except Exception as error:
                unheard = address in self._peers and monotonic() - heard > UNHEARD_SECONDS
                if unheard and not reported:
                    self._session.outlets.say("unheard", address=address, text=cause_of(error))
                reported = reported or unheard
                await asyncio.sleep(RETRY_SECONDS)
                # A nanny outlives its worker's registration, so only a failed poll ends a link.
                if address not in self._peers or isinstance(error, ProbeMissing):
                    self._met.discard(process.addresses.pop(0))
                continue
            heard = monotonic()
            if leave and not more:
                return True
            await process.rest(0 if more else max(POLL_SECONDS, len(self._peers) / POLLS_PER_SECOND))
        return False


def cause_of(error: BaseException) -> str:
    if isinstance(error, ProbeMissing):
        return "the probe had removed itself"
    return str(error) if isinstance(error, (Failed, Refused)) else error_text(error.__cause__ or error)
