"""A task raises. With `ask`, the job records itself, and prints the answers while it is still recorded."""

import json
import sys

from distributed import Client, wait


def parse(text):
    return int(text)  # raises


LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}

with Client(n_workers=1, processes=False, **LOOPBACK) as client:
    if sys.argv[1:] == ["ask"]:
        import daskscope

        with daskscope.record(client) as recording:
            wait(future := client.submit(parse, "twelve", key=("parse", 1)))
            print(json.dumps([recording.why(future)["chain"], recording.findings()]))
    else:
        client.submit(parse, "twelve", key="parse").result()
