"""Scripts that change the environment of their workers."""

import os
import subprocess
import sys
import tempfile

from common import main, processes, wait_until
from distributed import wait

WORKER = [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def parse(text):
    return int(text)


def with_a_second_worker(environment, work):
    with processes(n_workers=1) as client:
        command = [*WORKER, *LOOPBACK, "--name", "second", client.scheduler.address]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL):
            wait_until(lambda: len(client.nthreads()) == 2)
            result = work(client)
            client.retire_workers(names=["second"], close_workers=True)
        return result


def own_pythonpath():
    def work(client):
        number = client.submit(parse, "12a", key="parse", workers=[0])
        wait(number)
        return number.status, client.submit(os.getenv, "PYTHONPATH", workers=[0]).result() == own

    own = os.environ["PYTHONPATH"] = tempfile.gettempdir()
    return with_a_second_worker(None, work)


def bare_environment():
    return with_a_second_worker({}, lambda client: client.submit(parse, "12", workers=["second"]).result())


if __name__ == "__main__":
    main(globals())
