"""Starts a real kernel on loopback. Requests and the kernel's outputs are lines of JSON."""

import json
import sys
import threading

from jupyter_client.manager import KernelManager

manager = KernelManager(ip="127.0.0.1")
manager.start_kernel(stdout=sys.stderr)
client = manager.client()
client.start_channels(hb=False)
client.wait_for_ready(120)


def relay():
    while True:
        message = client.get_iopub_msg()
        cell = message["parent_header"].get("msg_id")
        print(json.dumps({"cell": cell, "type": message["msg_type"], **message["content"]}), flush=True)


threading.Thread(target=relay, daemon=True).start()
for request in map(json.loads, sys.stdin):
    if "code" in request:
        content = {"code": request["code"], "silent": False, "stop_on_error": False, "allow_stdin": False}
        message = client.session.msg("execute_request", content)
        message["header"]["msg_id"] = request["cell"]
        client.shell_channel.send(message)
    else:
        manager.interrupt_kernel()
manager.shutdown_kernel()
