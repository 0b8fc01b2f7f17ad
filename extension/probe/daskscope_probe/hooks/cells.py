"""Records which cell of a notebook each of IPython's made-up file names stands for."""

from __future__ import annotations

import hashlib
import linecache
import re
from itertools import dropwhile
from typing import Any

from ..core.notebooks import current_shell, notebook_of
from ..core.origins import path_of
from ..core.recorder import guarded
from .hook import Hook

EARLIER_CELLS = 1000
_TIMED_LINE = re.compile(r"(\s*|.*=\s*)%time\s")


def _digest(line: str) -> str:
    """Enough to find the line in an editor, and too little to read it. `server/cells.ts` does the same."""
    text = line.strip()
    return text and hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:4]


def _timing(lines: list[str]) -> dict[str, Any]:
    """IPython numbers timed code from 1 again, and drops the blank lines that it begins with."""
    if lines and lines[0].split()[:1] == ["%%time"]:
        return {"timedAfter": next((at for at, line in enumerate(lines) if at and line.strip()), 1)}
    timed = [at for at, line in enumerate(lines) if _TIMED_LINE.match(line)]
    return {"timedAfter": timed[0]} if len(timed) == 1 else {}


class CellHooks(Hook):
    def install(self) -> None:
        shell = current_shell()
        if shell is None:
            return
        self.patches.wrap(type(shell.compile), "cache", self._watch_compiling)
        inputs = shell.history_manager.input_hist_raw
        # IPython keeps this from its version 8.
        earlier = sorted(dict(getattr(shell.compile, "_filename_map", {})).items(), key=lambda cell: cell[1])
        for file, count in earlier[-EARLIER_CELLS:]:
            compiled = "".join(linecache.getlines(file))
            # Code that a front end runs unseen has the number of the next cell, and is not in the history.
            has_magic = "get_ipython()" in compiled and count < len(inputs) and "%" in inputs[count]
            self._record(file, count, inputs[count] if has_magic else compiled, "")

    def _watch_compiling(self, original: Any) -> Any:
        def cache(compiler: Any, /, *args: Any, **kwargs: Any) -> Any:
            file = original(compiler, *args, **kwargs)
            self._compiled(file, *args, **kwargs)
            return file

        return cache

    @guarded
    def _compiled(
        self, file: str, transformed_code: str, number: int = 0, raw_code: str | None = None
    ) -> None:
        request = getattr(current_shell(), "parent_header", None) or {}
        cell_id = (request.get("metadata") or {}).get("cellId") or ""
        self._record(file, number, raw_code or transformed_code, str(cell_id))
        self.context.connection.flush()  # so that it comes before what the workers say of its code

    def _record(self, file: str, count: int, text: str, cell_id: str) -> None:
        """Lines are counted as in IPython's tracebacks, from the first that is not blank."""
        lines = list(dropwhile(lambda line: not line.strip(), re.split(r"\r\n?|\n", text.rstrip())))
        self.recorder.emit(
            0,
            "cell",
            file=path_of(file),
            count=count,
            notebook=notebook_of(current_shell()),
            id=cell_id,
            lines=[_digest(line) for line in lines],
            **_timing(lines),
        )
