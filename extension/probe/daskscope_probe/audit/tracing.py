"""Reads from a task's exception what caused it, which fused step raised it, and what was being read."""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import TYPE_CHECKING, Any

from ..core.origins import is_probe, is_user, module_of
from ..core.redaction import describe_error
from ..core.sources import is_file, may_be_source, names_place, source_in
from ..core.specs import SourceSearch, is_node, name_of, steps_of
from ..core.stacks import Stack

if TYPE_CHECKING:
    from ..schema import Cause, TraceEvent

CAUSE_LIMIT = 8
INPUT_LIMIT = 20
_SEARCH_BUDGET = 5000

_WRITES = re.compile(
    r"_?(write|save|dump|store|load_store|to_(csv|parquet|json|zarr|netcdf|hdf|orc|textfiles))"
)
#: Dask's readers, and the prefixes of the steps that they carry out.
_READERS = (
    ("dask.dataframe.io.parquet", "read-parquet"),
    ("dask.dataframe.io.csv", "read-csv"),
    ("dask.bag.text", "bag-from-delayed"),
)


def chain_of(error: BaseException, contexts: bool = False) -> list[BaseException]:
    """An error and its causes, outermost first. With `contexts`, also those that were being handled."""
    chain = [error]
    for link in chain:
        members = link.exceptions if type(link).__name__.endswith("ExceptionGroup") else ()  # type: ignore[attr-defined]
        for other in (link.__cause__, *members, link.__context__ if contexts else None):
            if other is not None and len(chain) <= CAUSE_LIMIT and not any(other is each for each in chain):
                chain.append(other)
    return chain


def unwound_frames(error: BaseException) -> Any:
    stack = Stack(error)
    return stack.capture(limit=len(stack.unwound))


def causes_of(error: BaseException, contexts: bool = False) -> list[Cause]:
    links = chain_of(error, contexts)[1:]
    return [{"error": describe_error(link), "frames": unwound_frames(link)} for link in links]


def capped(groups: list[list[str]]) -> list[list[str]]:
    kept, room = [], INPUT_LIMIT
    for group in groups:
        if room > 0:
            kept.append(group[:room])
        room -= len(group)
    return kept


def _is_dask(frame: FrameType) -> bool:
    return module_of(frame).partition(".")[0] in ("dask", "dask_expr", "distributed")


def _runs(frame: FrameType, module: str, *functions: str) -> bool:
    """A frame that was pickled, as by a process pool, has lost its variables and does not count."""
    code = frame.f_code
    return code.co_name in functions and module_of(frame) == module and code.co_argcount > 0


def _steps(frames: list[FrameType]) -> tuple[list[str], bool]:
    """The steps of which one raised, where that is known, and whether the task is made of several."""
    graphs = [frame.f_locals for frame in frames if _runs(frame, "dask._task_spec", "execute_graph")]
    graphs = [each for each in graphs if "node" in each]
    if not graphs:
        old = (frame.f_locals for frame in frames if _runs(frame, "dask.core", "get"))
        return [], any(len(each["dsk"]) > 1 for each in old)
    if any(module_of(frame).startswith("dask.bag.") for frame in frames):
        # A bag's steps pass iterators along, so one step's function runs while a later step is evaluated.
        nodes = [(key, node) for key, node in graphs[0]["dsk"].items() if not is_node(node, "DataNode")]
        return [name for key, node in nodes for name in steps_of(node) or [name_of(key)]], True
    return [name_of(graphs[-1]["key"])], True


def _functions(frames: list[FrameType]) -> list[str]:
    """Names for the function that Dask had called, the likeliest first. Dask names most steps after it."""
    from dask.utils import funcname

    first_own = next((i for i, frame in enumerate(frames) if is_user(frame.f_code.co_filename)), len(frames))
    last = max((i for i, frame in enumerate(frames[:first_own]) if _is_dask(frame)), default=-1)
    names = [frame.f_code.co_name.strip("<>") for frame in frames[last + 1 : last + 2]]
    # A compiled function has no frame, so it is looked for in the frame that called it.
    for frame in reversed(frames[: last + 1]):
        names += [prefix for reader, prefix in _READERS if module_of(frame).startswith(reader)]
        if _runs(frame, "dask.core", "_execute_task") and "func" in frame.f_locals:
            names.append(funcname(frame.f_locals["func"]))
            break
        if _runs(frame, "dask.bag.core", "__next__") and hasattr(frame.f_locals["self"], "f"):
            names.append(funcname(frame.f_locals["self"].f))
            break
    return list(dict.fromkeys(names))


def _in_variables(frame: FrameType, everywhere: bool) -> Iterator[str]:
    for name, value in list(frame.f_locals.items()) if frame.f_code.co_name != "<module>" else ():
        likely = everywhere or names_place(name) or is_file(value) or name.startswith("fragment")
        if likely and may_be_source(name):
            wrapped = type(value).__name__ == "FragmentWrapper"
            if source := source_in(value._fragment if wrapped else value, name):
                yield source


def _narrowest(sources: list[str]) -> list[str]:
    """Without the folders of other sources, and without shorter spellings of them."""
    unique = list(dict.fromkeys(sources))

    def is_part(part: str, whole: str) -> bool:
        return whole.startswith(part.rstrip("/") + "/") or whole.endswith("/" + part.lstrip("/"))

    return [each for each in unique if not any(other != each and is_part(each, other) for other in unique)]


def _inputs(errors: list[BaseException], frames: list[FrameType]) -> tuple[list[str], bool]:
    """The sources that the task was working on, and whether it failed in reading just these."""
    writer = next((i for i, frame in enumerate(frames) if _WRITES.match(frame.f_code.co_name)), None)
    read: list[str] = []
    at_hand: list[str] = []
    for frame in reversed(frames[:writer]):
        user = is_user(frame.f_code.co_filename)
        (at_hand if user else read).extend(_in_variables(frame, user))
    named = (error.filename for error in errors if isinstance(error, OSError) and writer is None)
    read += [source for name in named if (source := source_in(name, "path"))]
    if read:
        return _narrowest(read), True
    if at_hand:
        return _narrowest(at_hand), False
    # One of several reads that were fused into the task.
    calls = [frame.f_locals["self"] for frame in frames if _runs(frame, "dask._task_spec", "__call__")]
    search = SourceSearch(_SEARCH_BUDGET)
    if len(calls) > 1 and not calls[-1].dependencies:
        search.add(calls[-1])
    return _narrowest([source for group in search.groups for source in group]), search.complete


def trace_error(key: str, error: BaseException) -> TraceEvent:
    errors = chain_of(error)
    walks = [[frame for frame, _ in traceback.walk_tb(each.__traceback__)] for each in errors]
    own, *others = ([frame for frame in walk if not is_probe(frame.f_code.co_filename)] for walk in walks)
    steps, fused = _steps(own)
    inputs, exact = _inputs(errors, own + [frame for walk in others for frame in walk])
    return {
        "key": key,
        "steps": steps,
        "fused": fused,
        "functions": _functions(own),
        "inputs": capped([inputs] if inputs else []),
        "exact": exact and bool(inputs),
        "more": len(inputs) > INPUT_LIMIT,
    }
