"""Points functions that came from a cluster at this machine's files, so that a debugger can show them."""

from __future__ import annotations

import contextlib
import gc
import os
import re
import tokenize
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType

from ..control.documents import Document, has_no_file
from ..core.origins import ERASED_FILE, is_user


def _moved(code: CodeType, file: str, shift: int) -> CodeType:
    constants = tuple(
        _moved(each, file, shift) if isinstance(each, CodeType) else each for each in code.co_consts
    )
    return code.replace(co_filename=file, co_firstlineno=code.co_firstlineno + shift, co_consts=constants)


class LocalSources:
    def __init__(self, roots: Sequence[str], cells: Sequence[Mapping[str, str]], folder: Path) -> None:
        """A file is looked for under each of `roots`. A cell gets a file in `folder`."""
        self._roots, self._cells, self._folder = roots, cells, folder

    def adopt_functions(self) -> None:
        """For each that was unpickled by value, however deep in a task it is."""
        for function in [each for each in gc.get_objects() if type(each) is FunctionType]:
            file = function.__code__.co_filename
            # One that was imported here has its module's `__spec__`.
            if "__spec__" not in function.__globals__ and is_user(file):
                self._adopt(
                    function, function.__globals__.get("__file__", file) if file == ERASED_FILE else file
                )

    def _adopt(self, function: FunctionType, file: str) -> None:
        for path, text in self._candidates(file):
            with contextlib.suppress(SyntaxError, ValueError):  # it is being edited
                if match := Document(str(path), text).find(function.__code__, file):
                    if not path.exists():
                        path.write_text(text, "utf-8")
                    function.__code__ = _moved(function.__code__, str(path), match.shift)
                    return

    def _candidates(self, file: str) -> Iterator[tuple[Path, str]]:
        if has_no_file(file):
            yield from (
                (self._folder / f"cell-{number}.py", cell["text"])
                for number, cell in enumerate(self._cells, 1)
            )
            return
        parts = [part for part in re.split(r"[\\/]", file) if part not in ("", "..")]
        endings = [os.path.join(root, *parts[start:]) for start in range(len(parts)) for root in self._roots]
        for path in filter(os.path.isfile, [file, *endings]):
            with tokenize.open(path) as source:
                yield Path(path), source.read()
