"""`python -m daskscope run`: runs a script so that each of its Dask processes records into a folder."""

from __future__ import annotations

import argparse
import json
import os
import shlex
import subprocess
import sys
import threading
import uuid
from dataclasses import asdict

from daskscope_probe.core import SETTINGS
from daskscope_probe.core.connection import EXIT_SECONDS
from daskscope_probe.core.settings import Settings
from daskscope_probe.transport.flight.transport import new_path, writer_in_folder
from daskscope_probe.transport.flight.writer import OWN, Writer

from .errors import DaskscopeError
from .installation import probe_folder
from .options import FOLDER, absolute, cap_in_bytes, default_name, keeps_locals
from .signals import Relay

#: A script that still runs this long after a signal has handled it, so what follows may be a fault again.
CARRYING_ON_SECONDS = 15.0
_TAKE_VALUES = ("--out", "--max-size")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m daskscope run",
        usage="%(prog)s [options] (SCRIPT | -m MODULE) [ARGS...]",
        description="Run a script or a module, and record its Dask processes into a folder.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--out", metavar="FOLDER", help=f"where to record (default: ${FOLDER}, or a new folder)"
    )
    parser.add_argument("--max-size", metavar="MEGABYTES", help="the size cap of the recording")
    parser.add_argument("--no-locals", action="store_true", help="leave local variables out of stacks")
    return parser


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """Our options, and then Python's command line."""
    at = 0
    while at < len(words) and words[at] != "--" and (words[at].startswith("--") or words[at] == "-h"):
        at += 2 if words[at] in _TAKE_VALUES else 1
    return words[:at], words[at + 1 :] if words[at : at + 1] == ["--"] else words[at:]


def _title_of(command: list[str]) -> str:
    """Throws if the command names a script that is not there."""
    words = iter(command)
    for word in words:
        if word in ("-X", "-W"):
            next(words, None)
        elif word.startswith("-m"):
            return word[2:] or next(words, "")
        elif word.startswith("-c") or word == "-":
            return "python"
        elif word in ("-I", "-E", "-S"):
            raise DaskscopeError(f"With {word}, Python does not load the probe. Leave that option out.")
        elif not word.startswith("-"):
            if not os.path.exists(word):
                raise DaskscopeError(f"There is no script {word}.")
            return os.path.basename(word)
    return ""


def environment_for(settings: Settings) -> dict[str, str]:
    path = os.pathsep.join(filter(None, [settings.probe_folder, os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path, SETTINGS: json.dumps(asdict(settings))}


class _Interruption:
    """Tells the recording that the script was asked to end, and if it then does not."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._timer: threading.Timer | None = None

    def begin(self) -> None:
        self.end()
        self._writer.add("event", OWN, "stopping", {})
        self._timer = threading.Timer(
            CARRYING_ON_SECONDS, self._writer.add, ("event", OWN, "carrying-on", {})
        )
        self._timer.daemon = True
        self._timer.start()

    def end(self) -> None:
        if self._timer is not None:
            self._timer.cancel()


def _supervise(command: list[str], settings: Settings) -> int:
    """This process writes a file too, since only it learns how the script ended."""
    writer = writer_in_folder(new_path(settings.folder), settings)
    threading.Thread(target=writer.run, name="daskscope-writer", daemon=True).start()
    interruption = _Interruption(writer)
    relay = Relay(interruption.begin)
    script = subprocess.Popen([sys.executable, *command], env=environment_for(settings), close_fds=False)
    code = relay.follow(script)
    code = 128 - code if code < 0 else code
    interruption.end()
    relay.close()
    writer.add("exited", OWN, script.pid, code)
    if writer.close(EXIT_SECONDS):
        folder = shlex.quote(settings.folder)
        print(
            f"daskscope: recorded {folder}. For its findings, run: daskscope check {folder}", file=sys.stderr
        )
    return code


def main(words: list[str]) -> int:
    parser = _parser()
    ours, command = _split(words)
    options = parser.parse_args(ours)
    title = _title_of(command)
    if not title:
        parser.error("name a script, or a module after -m")
    folder = absolute(options.out or os.environ.get(FOLDER) or default_name(title))
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise DaskscopeError(f"{folder} is a file, and this records into a folder. Choose another --out.")
    settings = Settings(
        folder=folder,
        cap=cap_in_bytes(options.max_size),
        title=title,
        run=uuid.uuid4().hex,
        probe_folder=str(probe_folder()),
        locals=keeps_locals() and not options.no_locals,
    )
    return _supervise(command, settings)
