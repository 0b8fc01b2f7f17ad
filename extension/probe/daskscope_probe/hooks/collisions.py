"""Notices a key that is submitted again with other work. Dask keeps the first and drops the second.

It compares only what is cheap and certain to compare: functions, plain values and dependencies.
"""

from __future__ import annotations

import weakref
from typing import Any, Literal, NamedTuple

from ..audit.auditor import Audits
from ..core.nodes import Node
from ..core.origins import user_line
from ..core.recorder import guarded
from ..core.values import key_text, key_texts
from .hook import Hook

_PLAIN = (bool, int, float, str, bytes, type(None))
#: Arguments of `Client.submit` that are not the function's.
_OPTIONS = frozenset(
    """key workers resources retries priority fifo_timeout allow_other_workers actor actors pure
    batch_size""".split()  # noqa: SIM905
)


class Work(NamedTuple):
    function: str
    code: int
    #: A hash for each argument that is a plain value, so that none is kept alive.
    arguments: dict[object, int]
    dependencies: frozenset[str]


def _work(function: Any, args: Any, kwargs: Any, dependencies: Any) -> Work:
    code = getattr(getattr(function, "__code__", None), "co_code", b"")
    values = [*enumerate(args), *(kwargs or {}).items()]
    # `value == value` leaves out NaN, whose hash differs from one object to the next.
    plain = {name: hash(value) for name, value in values if type(value) in _PLAIN and value == value}
    name = getattr(function, "__name__", type(function).__name__)
    return Work(str(name), hash(code), plain, frozenset(key_texts(dependencies)))


def _of_spec(spec: Any, dependencies: Any) -> Work:
    if isinstance(spec, tuple) and len(spec) == 3:
        return _work(*spec, dependencies)
    parts = (getattr(spec, "func", None), getattr(spec, "args", ()), getattr(spec, "kwargs", {}))
    return _work(*parts, dependencies)


def _difference(
    old: Work, new: Work
) -> tuple[Literal["dependencies", "function", "arguments"], str, str] | None:
    """What differs, and how it reads in each of the two. Arguments are never quoted."""
    if old.dependencies != new.dependencies:
        first, second = (", ".join(sorted(work.dependencies)[:5]) for work in (old, new))
        return "dependencies", first, second
    if (old.function, old.code) != (new.function, new.code):
        return "function", old.function, new.function
    if any(new.arguments.get(name, value) != value for name, value in old.arguments.items()):
        return "arguments", "", ""
    return None


class CollisionHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        #: For each client, the work behind the keys that its user chose.
        self._submitted: weakref.WeakKeyDictionary[Any, dict[Any, Work]] = weakref.WeakKeyDictionary()

    def install(self) -> None:
        from distributed import Client, Scheduler

        self.patches.wrap(Client, "submit", self._watch_submit)
        name = "_generate_taskstates" if hasattr(Scheduler, "_generate_taskstates") else "update_graph"
        self.patches.observe(Scheduler, name, before=self._graph_arrived)

    def _compare(self, node: Node, key: Any, old: Work, new: Work, file: str = "", line: int = 0) -> None:
        if difference := _difference(old, new):
            differs, first, second = difference
            self.recorder.emit(
                node.id,
                "collision",
                key=key_text(key),
                differs=differs,
                first=first,
                second=second,
                file=file,
                line=line,
            )

    def _graph_arrived(self, server: Any, *args: Any, dsk: Any = None, **kwargs: Any) -> None:
        node = self.nodes.of(server)
        if node is None:
            return
        graph, given = dsk or kwargs.get("tasks") or {}, kwargs.get("dependencies")
        for key in graph.keys() & server.tasks.keys():
            ts, spec = server.tasks[key], graph[key]
            inputs = given.get(key, ()) if given is not None else spec.dependencies
            if ts.run_spec is not None and key not in inputs:
                old = _of_spec(ts.run_spec, [dep.key for dep in ts.dependencies])
                if ts.state == "memory" and not ts.dependencies:  # it may have had some, since forgotten
                    old = old._replace(dependencies=frozenset(key_texts(inputs)))
                self._compare(node, key, old, _of_spec(spec, inputs))

    def _watch_submit(self, original: Any) -> Any:
        def submit(client: Any, /, func: Any, *args: Any, **kwargs: Any) -> Any:
            if kwargs.get("key") is not None:
                self._submitting(client, func, args, kwargs)
            return original(client, func, *args, **kwargs)

        return submit

    @guarded
    def _submitting(self, client: Any, function: Any, args: Any, kwargs: dict[str, Any]) -> None:
        # A client returns the future that it already has for a key, and tells the scheduler nothing.
        from distributed import Future

        node, key = self.nodes.of(client), kwargs["key"]
        if node is None:
            return
        own = {name: value for name, value in kwargs.items() if name not in _OPTIONS}
        inputs = [value.key for value in (*args, *own.values()) if isinstance(value, Future)]
        work, known = _work(function, args, own, inputs), self._submitted.setdefault(client, {})
        if key in known and (key in client.futures or key_text(key) in client.futures):
            self._compare(node, key, known[key], work, *user_line())
            return
        if len(known) > 2 * len(client.futures) + 1000:
            for gone in [k for k in known if k not in client.futures]:
                del known[gone]
        known[key] = work
