"""A job that computes, spills and fetches, and then prints what Dask itself measured of each."""

import asyncio
import json
import time

import dask
from common import in_process
from distributed import wait


class Block:
    """Too large to stay in memory, and so slow to pickle that a busy machine makes little difference."""

    def __sizeof__(self):
        return 10**10

    def __getstate__(self):
        time.sleep(0.05)
        return b"x" * 100_000

    def __setstate__(self, state):
        time.sleep(0.05)


def make(number):
    deadline = time.thread_time() + 0.05
    while time.thread_time() < deadline:
        pass
    return Block()


def total(metrics, wanted):
    return sum(amount for name, amount in metrics.items() if isinstance(name, tuple) and wanted(name))


async def main():
    dask.config.set({f"distributed.worker.memory.{name}": False for name in ("spill", "pause")})
    async with in_process({"memory_limit": "1GB"}, {"memory_limit": 0}) as (_, client, maker, user):
        blocks = client.map(make, range(8), workers=[maker.address])
        await wait(blocks)
        for block in blocks:
            await client.submit(id, block, workers=[user.address])
        disk = maker.data.cumulative_metrics
        return {
            "compute": sum(total(w.digests_total, lambda name: "thread-cpu" in name) for w in (maker, user)),
            "transferSeconds": total(
                user.digests_total, lambda name: name[::2] == ("gather-dep", "seconds") and name[1] != "other"
            ),
            "transferBytes": sum(entry["total"] for entry in user.transfer_incoming_log),
            "spillSeconds": total(disk, lambda name: name[1] == "seconds"),
            "spillBytes": disk["disk-write", "bytes"] + disk["disk-read", "bytes"],
        }


if __name__ == "__main__":
    print("OUTCOME:", json.dumps(asyncio.run(main())))
