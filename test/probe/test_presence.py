"""A terminal keeps the probe's settings after their run has ended."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import daskscope_probe

SCRIPT = """
import threading
from distributed import Client
with Client(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as client:
    ours = [each.name for each in threading.enumerate() if "daskscope" in each.name]
    print(client.submit(abs, -7).result(), ours)
"""


def test_without_its_collector_the_probe_stays_out_and_a_client_makes_its_own_cluster(tmp_path):
    with socket.socket() as unused:  # bound, so that nobody else takes it, but not listening
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        settings = {"port": port, "token": "t", "debug": True, "scheduler": f"tcp://127.0.0.1:{port}"}
        env = {
            **os.environ,
            "PYTHONPATH": str(Path(daskscope_probe.__file__).parents[1]),
            "DASKSCOPE_PROBE": json.dumps(settings),
            "DASK_SCHEDULER_ADDRESS": settings["scheduler"],
        }
        ran = subprocess.run(
            [sys.executable, "-c", SCRIPT], env=env, cwd=tmp_path, capture_output=True, text=True
        )
    assert (ran.stdout, ran.stderr) == ("7 []\n", "")
