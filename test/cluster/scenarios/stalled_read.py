"""Twenty downloads take a moment each, but the job never ends and nothing is logged.
The server accepts one request and never answers it. The task reads with no
timeout, so its thread sits in a socket read for ever and the total waits for it.
"""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import ProxyHandler, build_opener

from common import processes
from distributed import wait

SECONDS = 22
over = threading.Event()


class Store(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/13":
            over.wait()
            return
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"x" * 1000)

    def log_message(self, *args):
        pass


def download(url):
    return len(build_opener(ProxyHandler({})).open(url).read())  # culprit


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Store)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    urls = [f"http://127.0.0.1:{server.server_port}/{i}" for i in range(20)]
    with processes(n_workers=2, threads_per_worker=2) as client:
        sizes = client.map(download, urls, key=[f"download-{i}" for i in range(20)])  # submits
        total = client.submit(sum, sizes, key="total")
        wait(sizes[:13] + sizes[14:], timeout=15)

        time.sleep(SECONDS)

        stacks = [stack for tasks in client.call_stack().values() for stack in tasks.values()]
        reading = sum("recv_into" in stack[-1] for stack in stacks)
        state = "stuck" if total.status == "pending" else "completed"
        done = sum(f.done() for f in sizes)
        evidence = f"finished={done}/20 total={total.status} threads_in_socket_read={reading}"
    print("OUTCOME:", state, evidence)
