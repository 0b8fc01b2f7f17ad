"""A cluster that daskscope did not start. It runs each line of its input as Python, with `client` and `job`.

`job` has the functions of a script and of a notebook's cell, as they arrive from a client on another machine:
pickled by value, from files that are not here.
"""

import sys
from types import SimpleNamespace

import cloudpickle
from distributed import Client


def from_elsewhere(text, file, **names):
    names["__name__"] = "__main__"
    exec(compile(text, file, "exec"), names)
    return cloudpickle.loads(cloudpickle.dumps({name: f for name, f in names.items() if callable(f)}))


if __name__ == "__main__":
    script, cell = sys.argv[1:3]
    path = "/home/somebody/project/job.py"
    job = SimpleNamespace(
        **from_elsewhere(script, path, __file__=path), **from_elsewhere(cell, "/tmp/ipykernel_7/123.py")
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with Client(n_workers=1, threads_per_worker=6, processes=False, **local) as client:
        print("ADDRESS", client.scheduler.address, flush=True)
        for line in sys.stdin:
            exec(line)
            sys.stdout.flush()
