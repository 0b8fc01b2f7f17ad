"""Runs one task of a cluster here, under the debugger: `python -m daskscope_probe.tools.rerun FOLDER`.

The folder has `task`, as `control/task_export.py` wrote it, and `sources.json`, on where its code may be.
"""

from __future__ import annotations

import faulthandler
import json
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

from ..boot import startup
from ..control.variables import text_of
from ..core.origins import is_user
from ..core.values import error_text, key_text
from .local_sources import LocalSources


def _records(path: Path) -> Iterator[tuple[Any, Any]]:
    from distributed.protocol import loads

    with path.open("rb") as file:
        while file.peek(1):
            key, lengths = pickle.load(file)
            frames = [bytearray(length) for length in lengths]  # so that arrays can be written to
            for frame in frames:
                file.readinto(frame)
            yield key, loads(frames)["value"]


def _call_of(spec: Any, inputs: dict[Any, Any]) -> Callable[[], object]:
    """A task is an object from 2024.12, before that a function with its arguments, and before that packed."""
    from distributed import worker
    from distributed.utils_comm import pack_data

    if hasattr(spec, "dependencies"):
        return partial(spec, inputs)
    if hasattr(worker, "_deserialize"):
        spec = worker._deserialize(**spec) if isinstance(spec, dict) else worker._deserialize(task=spec)
    function, args, kwargs = spec
    filled = partial(pack_data, d=inputs, key_types=(bytes, str, tuple))
    return partial(function, *filled(args), **filled(kwargs))


def _stop_at_entry(frame: FrameType, event: str, _: object) -> None:
    file = frame.f_code.co_filename
    if event == "call" and is_user(file) and file != "<string>":
        sys.setprofile(None)
        startup.current().script_stops.stop("entry", frame)


def main(folder: Path) -> int:
    faulthandler.enable()  # a segfault then prints the line
    sources = json.loads((folder / "sources.json").read_text("utf-8"))
    sys.path.extend(sources["roots"])
    try:
        (key, spec), *inputs = _records(folder / "task")
        call = _call_of(spec, dict(inputs))
    except Exception as error:
        advice = "This Python needs the same version and packages as the cluster's."
        print(f"The task cannot be loaded here: {error_text(error)}\n{advice}", file=sys.stderr)
        return 1
    LocalSources(sources["roots"], sources["cells"], folder).adopt_functions()
    sys.setprofile(_stop_at_entry)
    try:
        result = call()
    except Exception as error:
        sys.setprofile(None)
        traceback.print_exc()
        startup.current().script_stops.stop("uncaught", error)
        return 1
    sys.setprofile(None)
    print(f"{key_text(key)} returned {text_of(result)}")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
