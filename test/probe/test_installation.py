"""The Python package among what else is installed."""

import subprocess
import sys

import pytest
from daskscope import DaskscopeError, installation


def test_an_old_node_is_named(tmp_path, monkeypatch):
    node = tmp_path / "node"
    node.write_text("#!/bin/sh\necho v12.22.9\n")
    node.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DaskscopeError, match=r"needs Node 20 or later, and .*node is older .* extra \[cli\]"):
        installation.command()


def test_a_sitecustomize_beside_the_installed_packages_still_runs(tmp_path, monkeypatch):
    for package in ("daskscope", "daskscope_probe"):
        (tmp_path / package).mkdir()
    (tmp_path / "sitecustomize.py").write_text("print('theirs')")
    monkeypatch.setenv("PYTHONPATH", f"{installation.probe_folder()}:{tmp_path}")
    assert subprocess.check_output([sys.executable, "-c", ""], text=True) == "theirs\n"
