"""A probe whose events stay in memory, and a real cluster in this process for it to watch."""

import asyncio
import contextlib
import itertools

import msgpack
from daskscope_probe.core.settings import Settings
from daskscope_probe.probe import Probe
from daskscope_probe.schema import CONTROL, NAMED
from daskscope_probe.transport.mailbox import Mailbox
from daskscope_probe.transport.outbox import Outbox
from distributed import Client, Scheduler, Worker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
LIMIT_SECONDS = 60


class Watched:
    def __init__(self, **settings):
        self.probe = Probe(Settings(**{"may_stop": False, **settings}), lambda _: self.mailbox)
        self.context = self.probe.context
        self.mailbox = Mailbox(Outbox(self.context.recorder), self.context.commands.carry_out)
        self._ids = itertools.count(1)

    @property
    def rows(self):
        """All that has been recorded, as the collector would unpack it."""
        self.mailbox.flush()
        return [
            row for _, batch in list(self.mailbox.outbox.batches) for row in msgpack.unpackb(batch[4:])[2]
        ]

    def named(self, name):
        """The fields of each event or message of this name."""
        return [row[4] for row in self.rows if row[0] in (NAMED, CONTROL) and row[3] == name]

    def command(self, op, **args):
        self.context.commands.carry_out({"id": next(self._ids), "op": op, "args": args})


@contextlib.contextmanager
def watching(**settings):
    watched = Watched(**settings)
    watched.probe.install()
    try:
        yield watched
    finally:
        watched.probe.close()


def in_cluster(work):
    """Run `work(scheduler, worker, client)` on a new cluster."""

    async def run():
        async with Scheduler(port=0, **LOCAL) as scheduler:  # noqa: SIM117
            async with Worker(scheduler.address, nthreads=1, **LOCAL) as worker:
                async with Client(scheduler.address, asynchronous=True) as client:
                    return await asyncio.wait_for(work(scheduler, worker, client), LIMIT_SECONDS)

    return asyncio.run(run())


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)
