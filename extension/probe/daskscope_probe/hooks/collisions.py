"""Notices a key that is submitted again with other work. Dask keeps the first and drops the second.

Only what can be compared cheaply and surely is: functions, plain values and dependencies.
"""

from __future__ import annotations

import weakref
from typing import Any, NamedTuple

from ..core import nodes
from ..core.patches import patches, safely
from ..core.recorder import emit, key_text, key_texts
from .client import user_line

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
    plain = {name: hash(value) for name, value in values if type(value) in _PLAIN and value == value}
    name = getattr(function, "__name__", type(function).__name__)
    return Work(str(name), hash(code), plain, frozenset(key_texts(dependencies)))


def _compare(node: nodes.Node, key: Any, old: Work, new: Work, **fields: Any) -> None:
    if old.dependencies != new.dependencies:
        differs = "dependencies"
        first, second = (", ".join(sorted(w.dependencies)[:5]) for w in (old, new))
    elif (old.function, old.code) != (new.function, new.code):
        differs, first, second = "function", old.function, new.function
    elif any(new.arguments.get(name, value) != value for name, value in old.arguments.items()):
        differs, first, second = "arguments", "", ""
    else:
        return
    emit(node.id, "collision", key=key_text(key), differs=differs, first=first, second=second, **fields)


def _of_spec(spec: Any, dependencies: Any) -> Work:
    if isinstance(spec, tuple) and len(spec) == 3:
        return _work(*spec, dependencies)
    parts = (getattr(spec, "func", None), getattr(spec, "args", ()), getattr(spec, "kwargs", {}))
    return _work(*parts, dependencies)


def _graph_arrived(server: Any, *args: Any, dsk: Any = None, **kwargs: Any) -> None:
    node = nodes.of(server)
    graph, given = dsk or kwargs.get("tasks") or {}, kwargs.get("dependencies")
    for key in graph.keys() & server.tasks.keys() if node else ():
        ts, spec = server.tasks[key], graph[key]
        inputs = given.get(key, ()) if given is not None else spec.dependencies
        if ts.run_spec is not None and key not in inputs:
            old = _of_spec(ts.run_spec, [dep.key for dep in ts.dependencies])
            if ts.state == "memory" and not ts.dependencies:
                old = old._replace(dependencies=frozenset(key_texts(inputs)))  # since forgotten
            _compare(node, key, old, _of_spec(spec, inputs), file="", line=0)  # type: ignore[arg-type]


#: For each client, the work behind the keys that its user chose.
_submitted: weakref.WeakKeyDictionary[Any, dict[Any, Work]] = weakref.WeakKeyDictionary()


@safely
def _submitting(client: Any, function: Any, args: Any, kwargs: dict[str, Any]) -> None:
    # A client returns the future that it already has for a key, and tells the scheduler nothing.
    from distributed import Future

    node, key = nodes.of(client), kwargs["key"]
    if node is None:
        return
    own = {name: value for name, value in kwargs.items() if name not in _OPTIONS}
    inputs = [value.key for value in (*args, *own.values()) if isinstance(value, Future)]
    work, known = _work(function, args, own, inputs), _submitted.setdefault(client, {})
    if key in known and (key in client.futures or key_text(key) in client.futures):
        file, line = user_line()
        _compare(node, key, known[key], work, file=file, line=line)
        return
    if len(known) > 2 * len(client.futures) + 1000:
        for gone in [k for k in known if k not in client.futures]:
            del known[gone]
    known[key] = work


def _watch_submit(original: Any) -> Any:
    def submit(self: Any, func: Any, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("key") is not None:
            _submitting(self, func, args, kwargs)
        return original(self, func, *args, **kwargs)

    return submit


def install() -> None:
    from distributed import Client, Scheduler

    patches.wrap(Client, "submit", _watch_submit)
    name = "_generate_taskstates" if hasattr(Scheduler, "_generate_taskstates") else "update_graph"
    patches.observe(Scheduler, name, before=_graph_arrived)
