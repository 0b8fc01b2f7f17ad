"""Restarting a worker and pausing a cluster must not end what they were meant to keep."""

import asyncio
import time

from distributed import Client, Nanny, Scheduler
from support import LIMIT_SECONDS, LOCAL, in_cluster, until, watching


def test_a_restart_survives_heartbeats_while_the_nanny_is_slow_and_blames_no_task():
    async def run(scheduler, nanny, client):
        (ws,) = scheduler.workers.values()
        restart = nanny.handlers["restart"]

        async def after_a_heartbeat(**options):
            heartbeat = scheduler.handlers["heartbeat_worker"]
            answers = []

            def answer(**fields):
                answers.append(heartbeat(**fields))
                return answers[-1]

            scheduler.handlers["heartbeat_worker"] = answer
            await until(lambda: len(answers) > 1 or nanny.status.name != "running")
            return await restart(**options)

        nanny.handlers["restart"] = after_a_heartbeat
        task = client.submit(asyncio.sleep, LIMIT_SECONDS, key="long")
        await until(lambda: ws.executing)
        node = watched.context.nodes.of(scheduler)
        watched.command("restart_worker", node=node.id, worker=node.serial(ws), grace=0)
        await until(lambda: len(watched.named("restart")) == 2)
        assert watched.named("restart")[1]["outcome"] == "restarted"
        assert nanny.status.name == "running"
        await until(lambda: scheduler.tasks["long"].processing_on not in (None, ws))
        assert (task.status, scheduler.tasks["long"].suspicious) == ("pending", 0)

    async def start():
        async with Scheduler(port=0, allowed_failures=0, **LOCAL) as scheduler:  # noqa: SIM117
            async with Nanny(scheduler.address, nthreads=1, **LOCAL) as nanny:
                async with Client(scheduler.address, asynchronous=True) as client:
                    await asyncio.wait_for(run(scheduler, nanny, client), 2 * LIMIT_SECONDS)

    with watching() as watched:
        asyncio.run(start())


def test_a_pause_does_not_count_towards_the_idle_timeout():
    def pause(seconds):
        watched.command("configure", kinds=[], transitions=[], paused=True)
        time.sleep(seconds)
        watched.command("configure", kinds=[], transitions=[], paused=False)

    async def run(scheduler, worker, client):
        since = scheduler.check_idle() or scheduler.check_idle()
        await asyncio.to_thread(pause, 0.3)
        assert since + 0.3 <= scheduler.idle_since <= time.time()

    with watching(debug=True) as watched:
        watched.command("configure", kinds=[], transitions=[], paused=False)
        in_cluster(run)
