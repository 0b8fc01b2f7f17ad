"""Starts the probe in any Python that has this folder on PYTHONPATH.

A script can start other Pythons, of any age, so this file keeps to syntax that they all accept.
"""

import os
import sys


def _drop_empty_entry():
    # type: () -> None
    """The editor puts this folder and a separator before a terminal's PYTHONPATH, which may be empty.

    Python takes an empty entry for the working folder. That is moved last, where it hides nothing.
    It is not removed, since an editable install may have named it too.
    """
    folder, separator, rest = os.environ.get("PYTHONPATH", "").partition(os.pathsep)
    if separator and not rest:
        os.environ["PYTHONPATH"] = folder
        working = [entry for entry in sys.path if entry in ("", os.getcwd())]
        sys.path[:] = [entry for entry in sys.path if entry not in working] + working


def _is_ours(folder):
    # type: (str) -> bool
    """Whether it has another copy of this file. Where the wheel has put its two packages, there is none."""
    names = ("daskscope_probe", "daskscope")
    has_probe, has_package = (os.path.isdir(os.path.join(folder, name)) for name in names)
    return has_probe and not has_package


def _run_shadowed_sitecustomize():
    # type: () -> None
    import importlib.machinery
    import importlib.util

    here = os.path.dirname(os.path.abspath(__file__))
    others = [folder for folder in sys.path if os.path.abspath(folder) != here and not _is_ours(folder)]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec is not None and spec.loader is not None:
        module = sys.modules["sitecustomize"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)


if sys.version_info[:2] >= (3, 9):  # noqa: UP036
    try:
        _drop_empty_entry()
        _run_shadowed_sitecustomize()
    finally:
        from daskscope_probe.boot import startup

        startup.start()
