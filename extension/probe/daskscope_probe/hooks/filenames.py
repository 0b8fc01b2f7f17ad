"""Keeps a function's file name when Dask sends it to another process.

From 3.1.3 cloudpickle replaces the name with `<dynamic-code>`, which leaves a script's tasks with
no source to show or to break in. Only pickling for messages is changed, so tokens and keys stay.
"""

from __future__ import annotations

import io
import types
from collections import ChainMap
from typing import Any

from ..core.origins import ERASED_FILE
from .hook import Hook


class FileNameHooks(Hook):
    def install(self) -> None:
        import cloudpickle
        from distributed.protocol import pickle

        pickler = cloudpickle.CloudPickler
        reduce_code = pickler.dispatch_table[types.CodeType]
        if ERASED_FILE not in reduce_code(self.install.__code__)[1]:
            return  # this cloudpickle keeps file names

        def reduce_named(code: types.CodeType) -> tuple[Any, ...]:
            make, parts = reduce_code(code)
            return make, tuple(code.co_filename if type(p) is str and p == ERASED_FILE else p for p in parts)

        class Named(pickler):  # type: ignore[misc, valid-type]
            dispatch_table = ChainMap({types.CodeType: reduce_named}, pickler.dispatch_table)

        def dumps(value: object, **options: Any) -> bytes:
            with io.BytesIO() as file:
                Named(file, **options).dump(value)
                return file.getvalue()

        class Cloudpickle:
            # Dask calls this for everything that it pickles, and `__getattr__` is slow.
            list_registry_pickle_by_value = staticmethod(cloudpickle.list_registry_pickle_by_value)

            def __getattr__(self, name: str) -> Any:
                return dumps if name == "dumps" else getattr(cloudpickle, name)

        self.patches.set(pickle, "cloudpickle", Cloudpickle())
