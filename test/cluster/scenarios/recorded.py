"""Records an asynchronous client's cluster over TLS, and looks for what is left in it."""

import asyncio
import os
import subprocess
import threading

import daskscope
import pytest
from common import LOCAL, until
from distributed import Client, Scheduler, Security, Worker
from jobs import snapshot


def parse(text):
    return int(text)


def security():
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -days 2 -keyout key.pem -out cert.pem"
    subprocess.run(command.split(), check=True, capture_output=True)
    files = {
        f"tls_{role}_{kind}": f"{kind}.pem"
        for role in ("client", "scheduler", "worker")
        for kind in ("key", "cert")
    }
    return Security(require_encryption=True, tls_ca_file="cert.pem", **files)


def own_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("daskscope")]


async def main():
    secure = {"security": security()}
    async with Scheduler(port=0, protocol="tls", **LOCAL, **secure) as scheduler:  # noqa: SIM117
        async with Worker(scheduler.address, **LOCAL, **secure) as worker:
            async with Client(scheduler.address, asynchronous=True, **secure) as client:
                await client.submit(abs, 1)
                snapshot(worker)
                async with daskscope.record(client, "run.daskscope"):
                    assert any("_transition" in name for name in snapshot(worker))
                    await client.submit(parse, "oops", key="parse").exception()
                    with pytest.raises(daskscope.DaskscopeError, match="already watching"):
                        await daskscope.record(client, "second.daskscope")
                with pytest.raises(daskscope.DaskscopeError, match="cert.pem is not a recording"):
                    daskscope.record(client, "cert.pem")
                await until(lambda: not own_threads())
                left = [
                    name
                    for name in snapshot(worker)
                    if not name.startswith(("daskscope.", "daskscope_probe"))
                ]
                assert not os.path.exists("second.daskscope")
                print("OUTCOME:", "as it was" if left == ["daskscope"] else left)


asyncio.run(main())
