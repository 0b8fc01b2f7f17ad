"""Makes some of Dask's messages late, so that a test with a rare race fails often.

Put this folder on PYTHONPATH. Each connection still delivers in order.
"""

import importlib.machinery
import sys

SHARE_LATE = 0.3
LONGEST_SECONDS = 0.06


def delay_reads(tcp):
    import asyncio
    import functools
    import random

    read, chance = tcp.read, random.Random()

    @functools.wraps(read)
    async def late(*args, **kwargs):
        message = await read(*args, **kwargs)
        if chance.random() < SHARE_LATE:
            await asyncio.sleep(chance.uniform(0, LONGEST_SECONDS))
        return message

    tcp.read = late


class Finder:
    """Waits for Dask's own import, since tests depend on when that happens."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name != "distributed.comm.tcp":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_delay(module):
            execute(module)
            delay_reads(module.TCP)

        spec.loader.exec_module = execute_and_delay
        return spec


sys.meta_path.insert(0, Finder)
