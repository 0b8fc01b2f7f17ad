"""The bridge's way to the scheduler, and through it to the probe in any node."""

from __future__ import annotations

import asyncio
import contextlib
import ipaddress
import pickle
from time import time
from typing import Any, Literal

CONNECT_SECONDS = 10
#: How long a bare connection may take before the route counts as the cause of a silence.
KNOCK_SECONDS = 2

#: An answer, with its caller's time before and after.
Timed = tuple[Any, float, float]


class Refused(Exception):
    """The address is not a scheduler's, or another probe already watches it."""


class Failed(Exception):
    """The scheduler was reached, but the probe failed, or the node behind it did not answer."""


class ProbeMissing(Exception):
    """The server answered, but it has restarted or the probe has removed itself."""


class _Evaluated:
    """Unpickles as the value of an expression. It is only builtins and text, which any Python reads."""

    def __init__(self, expression: str, names: dict[str, Any]) -> None:
        self._call = (eval, (expression, names))

    def __reduce__(self) -> Any:
        return self._call


def _answer_in(reply: dict[str, Any]) -> Any:
    if "failed" in reply:
        raise Failed(reply["failed"])
    if "answer" not in reply:
        raise ProbeMissing
    return reply["answer"]


class Route:
    """Its methods raise OSError if the scheduler cannot be reached. An address of "" is the scheduler's."""

    def __init__(self, address: str, connection_args: dict[str, Any] | None = None) -> None:
        """By default it connects as a new client would, by Dask's configuration."""
        from distributed import Security

        self._security = connection_args or Security().get_connection_args("client")
        scheme = "tls://" if self._security.get("require_encryption") else "tcp://"
        self.address = address if "://" in address else scheme + address
        #: Whether the scheduler's own machine takes our connections, with no proxy or tunnel between.
        self.direct = False
        self._pool: Any = None

    async def _new_pool(self) -> Any:
        from distributed.core import ConnectionPool

        return await ConnectionPool(limit=2048, connection_args=self._security, timeout=CONNECT_SECONDS)

    async def _send(self, address: str, probe: str, message: dict[str, Any]) -> Timed:
        if address:
            relayed, _, _ = await self.call("", probe, "relay", address=address, message=message)
            return relayed["reply"], relayed["began"], relayed["ended"]
        self._pool = self._pool or await self._new_pool()
        arguments = dict(message)
        call, began = getattr(self._pool(self.address), arguments.pop("op")), time()
        return await call(**arguments), began, time()

    async def identify(self) -> str:
        """The scheduler's id, which changes when it restarts."""
        identity, _, _ = await asyncio.wait_for(self._send("", "", {"op": "identity"}), 3 * CONNECT_SECONDS)
        if identity.get("type") != "Scheduler":
            raise Refused(f"a {identity.get('type')}")
        return str(identity["id"])

    async def call(self, node: str, probe: str, method: str, /, **arguments: Any) -> Timed:
        """Call a method of `boot/attached.py` in the node at this address."""
        data = {"probe": probe, "method": method, "arguments": arguments}
        reply, began, ended = await self._send(node, probe, {"op": "echo", "data": data})
        return _answer_in(reply), began, ended

    async def inject(self, address: str, probe: str, files: dict[str, str], *more: Any) -> dict[str, Any]:
        """Run `boot/inject.py` in a node, and return the greeting of its process."""
        names = {"source": files["boot/inject.py"], "arguments": (probe, files, *more)}
        loading = "exec(compile(source, '<daskscope>/boot/inject.py', 'exec'), globals())"
        # Dask awaits only a coroutine function, and `wait_for` is one that every Python has.
        message = {
            "op": "run" if address else "run_function",
            "function": b"casyncio\nwait_for\n.",
            "args": pickle.dumps((_Evaluated(f"({loading}, inject(*arguments))[1]", names), None), 4),
            "kwargs": pickle.dumps({}, 4),
        }
        reply, _, _ = await self._send(address, probe, message)
        if "result" not in reply:
            raise Failed(reply.get("exception_text") or repr(reply.get("exception")))
        hello: dict[str, Any] = reply["result"]
        if "refused" in hello:
            raise Refused(hello["refused"])
        if "failed" in hello:
            raise Failed(hello["failed"])
        return hello

    async def survey(self, probe: str) -> None:
        """The route is direct if the scheduler sees a call come from the very port that it left."""
        caller, _, _ = await self.call("", probe, "caller")
        has_port = self.address.startswith(("tcp:", "tls:"))
        comms = self._pool.available[self.address]
        self.direct = has_port and any(comm.local_address == caller for comm in comms)

    async def knock(self, silent: bool = False) -> Literal["accepted", "refused", "unknown"]:
        """What the scheduler's machine says to a new connection. Its kernel answers even during a stall."""
        from distributed.comm import get_address_host_port

        if not self.direct:
            return "unknown"
        host, port = get_address_host_port(self.address)
        with contextlib.suppress(ValueError):  # a name
            if silent and ipaddress.ip_address(host).is_loopback:  # there is no route to lose
                return "accepted"
        try:
            _, writer = await asyncio.wait_for(asyncio.open_connection(host, port), KNOCK_SECONDS)
        except (OSError, asyncio.TimeoutError) as error:
            return "refused" if isinstance(error, ConnectionRefusedError) else "unknown"
        writer.close()
        return "accepted"

    def abort(self) -> None:
        """Closing in good order could wait for ever on a frozen route."""
        groups = [*self._pool.available.values(), *self._pool.occupied.values()] if self._pool else []
        for comm in [comm for comms in groups for comm in comms]:
            comm.abort()

    async def renew(self) -> None:
        """If a new connection works, end the old ones, whose packets a firewall may be dropping."""
        pool = await self._new_pool()
        try:
            await pool(self.address).echo()
            await asyncio.sleep(KNOCK_SECONDS)  # if a stall has just ended, the caller cancels this
        except OSError:
            return  # the caller's silence goes on
        finally:
            await pool.close()
        for comm in [comm for comms in self._pool.occupied.values() for comm in comms]:
            comm.abort()
        self._pool.collect()
