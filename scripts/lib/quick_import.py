"""Keeps the garbage collector away from what importing Dask makes, which lives as long as the process anyway.

Going over it again and again, and once more at exit, is a third of the cost of a short process.
The tests' environments load this at Python's start, if DASKSCOPE_QUICK_IMPORT is set.
"""

import gc
import sys


def _is_being_imported(name):
    return getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False)


def _freeze_survivors(phase, _):
    if phase == "stop" and (_is_being_imported("dask") or _is_being_imported("distributed")):
        gc.freeze()
    elif hasattr(sys.modules.get("distributed"), "Worker") and not _is_being_imported("distributed"):
        gc.callbacks.remove(_freeze_survivors)


gc.callbacks.append(_freeze_survivors)
