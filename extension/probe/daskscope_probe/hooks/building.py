"""Notes the line of the user's code that builds each step of a lazy collection.

Arrays, bags, delayed and the older dataframes add a layer to a graph for each step. Newer dataframes make
an expression, and the optimiser replaces that with others, which inherit its line.
"""

from __future__ import annotations

import sys
import threading
from collections import deque
from itertools import islice
from time import thread_time
from types import FrameType, ModuleType
from typing import Any

from ..audit.auditor import Audits
from ..core.imports import ImportWatcher
from ..core.origins import is_user, module_of, path_of
from ..core.recorder import guarded
from .hook import Hook

#: Past this many steps, the older half is forgotten. A step costs about 150 bytes.
STEP_LIMIT = 200_000
NAMES_PER_EVENT = 1000

#: Where `Expr` has been defined, from the newest release to the oldest.
_EXPR_MODULES = ("dask._expr", "dask.dataframe.dask_expr._core", "dask_expr._core")
_COLLECTIONS = ("dask.array.", "dask.bag.", "dask.dataframe.")
#: The functions under which Dask rearranges steps that were built earlier.
_OPTIMISERS = frozenset(
    """optimize optimize_until optimize_blockwise_fusion simplify_once lower_once rewrite __dask_graph__
    _reconstruct""".split()  # noqa: SIM905
)
#: The arguments in which a bag's methods take the user's function.
_BAG_FUNCTIONS = ("predicate", "binop", "perpartition", "grouper", "key")

Line = tuple[str, int]


class BuildingHooks(Hook):
    def __init__(self, audits: Audits) -> None:
        super().__init__(audits)
        self._lines: dict[str, Line] = {}
        self._unsent: deque[tuple[str, Line]] = deque(maxlen=STEP_LIMIT)
        #: Its `began` is the thread's CPU time at the first step that it has built since it last submitted.
        self._thread = threading.local()

    def take_seconds(self) -> float:
        """The CPU time that this thread has used since it began to build what it now submits."""
        began = vars(self._thread).pop("began", None)
        return 0.0 if began is None else float(thread_time() - began)

    def install(self) -> None:
        from dask.highlevelgraph import HighLevelGraph
        from distributed import Client

        make_graph = vars(HighLevelGraph)["from_collections"].__func__

        def from_collections(cls: Any, /, name: Any, *args: Any, **kwargs: Any) -> Any:
            self._layer_added(name, sys._getframe(1))
            return make_graph(cls, name, *args, **kwargs)

        self.patches.set(HighLevelGraph, "from_collections", classmethod(from_collections))
        self.patches.wrap(HighLevelGraph, "__init__", self._watch_graphs)
        self.patches.observe(Client, "_graph_to_futures", before=self._submitting)
        watcher = ImportWatcher(_EXPR_MODULES, self._expressions_defined)
        self.patches.on_undo(watcher.stop)
        watcher.start()

    def _note(self, name: str, line: Line | None) -> None:
        if line is None:
            return
        if len(self._lines) >= STEP_LIMIT:
            self._lines = dict(islice(self._lines.copy().items(), STEP_LIMIT // 2, None))
        self._lines[name] = line
        self._unsent.append((name, line))
        if not hasattr(self._thread, "began"):
            self._thread.began = thread_time()

    @guarded
    def _layer_added(self, name: Any, caller: FrameType) -> None:
        if type(name) is not str or name in self._lines:  # `persist` makes a layer again, under its old name
            return
        line = _building_line(caller)
        self._note(name, line)
        if module_of(caller) == "dask.bag.core":
            self._note_bag_functions(name, caller, line)

    def _note_bag_functions(self, name: str, caller: FrameType, line: Line | None) -> None:
        """A bag's failure is traced by its function, but `filter` and others are not named after theirs."""
        from dask.utils import funcname

        for function in filter(callable, map(caller.f_locals.get, _BAG_FUNCTIONS)):
            self._note(f"{funcname(function)}-{name.rpartition('-')[2]}", line)

    def _watch_graphs(self, original: Any) -> Any:
        def init(graph: Any, /, *args: Any, **kwargs: Any) -> None:
            original(graph, *args, **kwargs)
            self._graph_made(graph, sys._getframe(1))

        return init

    @guarded
    def _graph_made(self, graph: Any, caller: FrameType) -> None:
        """A few operations, such as `svd`, append their layers to a graph themselves."""
        if module_of(caller).startswith(_COLLECTIONS):
            line = _building_line(caller)
            for name in reversed(graph.layers):
                if type(name) is not str or name in self._lines:
                    break
                self._note(name, line)

    @guarded
    def _expressions_defined(self, module: ModuleType) -> None:
        if hasattr(module, "Expr") and "__new__" in vars(module.Expr):
            self.patches.wrap(module.Expr, "__new__", lambda new: self._watch_expressions(module.Expr, new))

    def _watch_expressions(self, base: type, original: Any) -> Any:
        def new(cls: type, /, *args: Any, **kwargs: Any) -> Any:
            expr = original(cls, *args, **kwargs)
            self._expression_made(base, expr, sys._getframe(1))
            return expr

        return new

    @guarded
    def _expression_made(self, base: type, expr: Any, caller: FrameType) -> None:
        # The others only wrap a graph, and some would tokenize all of it to give their name.
        if type(expr).__module__ != "dask._expr" and expr._name not in self._lines:
            self._note(expr._name, _building_line(caller) or self._inherited_line(base, expr, caller))

    def _inherited_line(self, base: type, expr: Any, frame: FrameType | None) -> Line | None:
        """The line of the expression that the optimiser is replacing."""
        callee = None
        while frame is not None and frame.f_code.co_name not in _OPTIMISERS:
            callee, frame = frame, frame.f_back
        if frame is None or type(expr).__name__ == "Fused":  # the steps inside it keep their own names
            return None
        # The optimiser calls a rule, which is a method of the expression to replace, or it copies one itself.
        is_rule = callee is not None and callee.f_code.co_name != "__new__"
        variables = callee.f_locals if callee and is_rule else frame.f_locals
        names = ("self", "parent") if is_rule else ("expr", "out")
        origins: list[Any] = [each for each in map(variables.get, names) if isinstance(each, base)]
        # A rule that swaps two steps makes both anew, and each keeps the line of its own class.
        near = origins + [each for origin in origins for each in origin.operands if isinstance(each, base)]
        alike = [each for each in near if type(each) is type(expr)]
        return next(filter(None, (self._lines.get(each._name) for each in alike + origins)), None)

    def _submitting(self, client: Any, *args: Any, **kwargs: Any) -> None:
        node = self.nodes.of(client) if self._unsent else None
        if node is None:
            return
        by_line: dict[Line, list[str]] = {}
        while self._unsent:
            try:
                name, line = self._unsent.popleft()
            except IndexError:  # another thread submits too
                break
            by_line.setdefault(line, []).append(name)
        for (file, number), names in by_line.items():
            for start in range(0, len(names), NAMES_PER_EVENT):
                part = names[start : start + NAMES_PER_EVENT]
                self.recorder.emit(node.id, "built", names=part, file=path_of(file), line=number)


def _building_line(frame: FrameType | None) -> Line | None:
    """The innermost line of the user's code, unless that only asked for a graph to be optimised."""
    while frame is not None:
        code = frame.f_code
        if is_user(code.co_filename):
            return code.co_filename, frame.f_lineno
        if code.co_name in _OPTIMISERS:
            return None
        frame = frame.f_back
    return None
