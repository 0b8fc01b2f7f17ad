"""Runs the debugged script in the editor's terminal, on the adapter's behalf: `python -I terminal.py FILE`.

The file says what to run, and where to report its exit code. When that connection ends, so does the script.
It is run by its path, so it imports only the standard library.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

#: How long the script and its workers get to end by themselves.
GRACE_SECONDS = 1.0


def _end(script: subprocess.Popen[bytes]) -> None:
    """A shell gives each command a process group, which then has all that the script started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/PID", str(script.pid), "/T", "/F"], capture_output=True)
    elif os.getpgrp() == os.getpid():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.killpg(0, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            script.wait(GRACE_SECONDS)
        if script.returncode is None:
            os.killpg(0, signal.SIGKILL)
    else:
        script.kill()


def main() -> int:
    order = json.loads(Path(sys.argv[1]).read_text("utf-8"))
    environment = {name: value for name, value in {**os.environ, **order["env"]}.items() if value is not None}
    with socket.create_connection(("127.0.0.1", order["port"])) as adapter:
        script = subprocess.Popen(order["command"], cwd=order["cwd"], env=environment)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the script's to handle
        adapter.sendall(f"{order['token']}\n".encode())

        def report() -> None:
            code = script.wait()
            with contextlib.suppress(OSError):  # the adapter has gone, and is why the script ended
                adapter.sendall(f"{code if code >= 0 else 128 - code}\n".encode())

        threading.Thread(target=report, daemon=True).start()
        with contextlib.suppress(OSError):  # an adapter that is killed resets the connection
            if adapter.recv(1):  # the run goes on without the script
                return script.wait()
    _end(script)
    return script.wait()


if __name__ == "__main__":
    sys.exit(main())
