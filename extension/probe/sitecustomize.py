"""Starts the probe in any Python that has this folder on PYTHONPATH.

A script can start other Pythons, of any age, so this file keeps to syntax that they all accept.
"""

import os
import sys


def _run_shadowed_sitecustomize():
    # type: () -> None
    import importlib.machinery
    import importlib.util

    here = os.path.dirname(os.path.abspath(__file__))
    others = [
        folder
        for folder in sys.path
        if os.path.abspath(folder) != here and not os.path.isdir(os.path.join(folder, "daskscope_probe"))
    ]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec is not None and spec.loader is not None:
        module = sys.modules["sitecustomize"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


if sys.version_info[:2] >= (3, 9):  # noqa: UP036
    try:
        _run_shadowed_sitecustomize()
    finally:
        from daskscope_probe.boot import startup

        startup.start()
