"""A TCP proxy on loopback, which stands for a tunnel between daskscope and a scheduler."""

import contextlib
import socket
import threading


class Proxy:
    def __init__(self, target):
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._port = 0
        self._sockets = []
        self._flowing = threading.Event()
        self._flowing.set()
        self.start()
        self.address = f"tcp://127.0.0.1:{self._port}"

    def start(self):
        listener = socket.create_server(("127.0.0.1", self._port))
        self._port = listener.getsockname()[1]
        self._sockets.append(listener)
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def die(self):
        while self._sockets:
            with self._sockets.pop(0) as each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def freeze(self):
        self._flowing.clear()

    def thaw(self):
        self._flowing.set()

    def forget(self):
        """As a firewall that has lost its table: old connections carry nothing, and new ones work."""
        old, self._flowing = self._flowing, threading.Event()
        old.clear()
        self._flowing.set()

    def _accept(self, listener):
        with contextlib.suppress(OSError):  # it has died
            while True:
                near, _ = listener.accept()
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=(*ends, self._flowing), daemon=True).start()

    def _carry(self, source, sink, flowing):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                flowing.wait()
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
