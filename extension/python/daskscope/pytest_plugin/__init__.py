"""`pytest --daskscope`. pytest loads this wherever the wheel is installed, so it only adds the options."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("daskscope")
    group.addoption(
        "--daskscope",
        action="store_true",
        help="record the tests' Dask clusters, add the findings to each failure, and keep its recording",
    )
    group.addoption(
        "--daskscope-out",
        metavar="FOLDER",
        default="daskscope-failures",
        help="where --daskscope keeps recordings (default: %(default)s)",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("daskscope"):
        from .hooks import Hooks

        config.pluginmanager.register(Hooks(config), "daskscope-hooks")
