"""Keeps a function's file name when Dask sends it to another process.

From 3.1.3 cloudpickle replaces the name with `<dynamic-code>`, which leaves a script's tasks with
no source to show or to break in. Only the transport is changed, so tokens and keys stay the same.
"""

from __future__ import annotations

import io
import types
from collections import ChainMap
from typing import Any

from ..core.frames import ERASED
from ..core.patches import patches


def install() -> None:
    import cloudpickle
    from distributed.protocol import pickle

    pickler = cloudpickle.CloudPickler
    reduce_code = pickler.dispatch_table[types.CodeType]
    if ERASED not in reduce_code(install.__code__)[1]:
        return

    def reduce_named(code: types.CodeType) -> tuple[Any, ...]:
        make, parts = reduce_code(code)
        return make, tuple(code.co_filename if type(p) is str and p == ERASED else p for p in parts)

    class Named(pickler):  # type: ignore[misc, valid-type]
        dispatch_table = ChainMap({types.CodeType: reduce_named}, pickler.dispatch_table)

    def dumps(value: object, **options: Any) -> bytes:
        with io.BytesIO() as file:
            Named(file, **options).dump(value)
            return file.getvalue()

    class Cloudpickle:
        def __getattr__(self, name: str) -> Any:
            return dumps if name == "dumps" else getattr(cloudpickle, name)

    patches.set(pickle, "cloudpickle", Cloudpickle())
