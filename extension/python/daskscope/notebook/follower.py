"""The process that reads a recording for a kernel. `extension/cli/notebook/serve.ts` is its code."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from typing import Any

from ..answers import refuse_on_clusters_loop
from ..errors import DaskscopeError
from ..installation import command

#: What IPython's `display` takes: a text for each MIME type. It is empty if there is nothing to show.
Bundle = dict[str, str]

#: Interrupting a kernel signals its whole process group, which must not end the follower.
_OWN_GROUP: dict[str, Any] = (
    {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}  # type: ignore[attr-defined,unused-ignore]
    if sys.platform == "win32"
    else {"start_new_session": True}
)


def may_block() -> bool:
    """An asynchronous cluster runs on the kernel's event loop, which waiting for an answer would stall."""
    try:
        if "distributed" in sys.modules:
            refuse_on_clusters_loop()
    except DaskscopeError:
        return False
    return True


class Follower:
    """It reads only what is new, so asking often costs little. It ends when this process does."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            self._process = subprocess.Popen(
                [*command(), "notebook", "--", os.fspath(path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                **_OWN_GROUP,
            )
        except OSError as error:
            raise DaskscopeError(f"The daskscope command did not start: {error}.") from error
        #: For each question that is not answered yet, where its answer goes. Its asker may have given up.
        self._waiting: queue.SimpleQueue[queue.SimpleQueue[Bundle | None]] = queue.SimpleQueue()
        self._failure = ""
        self.closed = False
        self._lock = threading.Lock()
        threading.Thread(target=self._listen, name="daskscope-follower", daemon=True).start()

    def ask(self, about: str, seconds: float | None = None, **fields: object) -> Bundle:
        """Any thread may call this. It raises `queue.Empty` if there is no answer within `seconds`."""
        assert self._process.stdin is not None
        answers: queue.SimpleQueue[Bundle | None] = queue.SimpleQueue()
        with self._lock:
            if self._failure:
                raise DaskscopeError(self._failure)
            self._waiting.put(answers)
            with contextlib.suppress(OSError):  # it has ended, and `_listen` is about to say why
                print(json.dumps({"about": about, **fields}), file=self._process.stdin, flush=True)
        answer = answers.get(timeout=seconds)
        if answer is None:
            raise DaskscopeError(self._failure)
        return answer

    def close(self) -> None:
        self.closed = True
        self._process.kill()

    def _listen(self) -> None:
        assert self._process.stdin is not None and self._process.stdout is not None
        said = []
        with self._process.stdout as lines:
            for line in lines:
                if line.startswith(('{"', "{}")):
                    self._waiting.get().put(json.loads(line))
                else:
                    said.append(line.removeprefix("daskscope: "))
        code = self._process.wait()
        with self._lock:
            self._failure = "".join(said).strip() or f"The daskscope command ended with code {code}."
            with contextlib.suppress(OSError):  # a question may be left in its buffer
                self._process.stdin.close()
            while not self._waiting.empty():
                self._waiting.get().put(None)
