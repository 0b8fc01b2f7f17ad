"""Tells whether anything that a blocked task may be waiting for is at work: a thread or a subprocess.

A task that waits for a library's own threads, or for a pool of processes, uses no CPU itself.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterable, Mapping
from time import monotonic, process_time
from types import FrameType

from ...core.frames import frames_from
from ...core.origins import is_user, module_of
from ..cpu import cpu_seconds, process_cpu_seconds
from .syscalls import syscall_of, timeout_of

#: An answer is reused for this long, so that many blocked tasks cost no more than one.
FRESH_SECONDS = 1.5
#: An older reading is from before the wait began, so what has happened since does not count.
STALE_SECONDS = 10
#: Threads that Python does not know are at work when they use this share of a core. Their time is
#: what is left of the process's, which is not exact.
NATIVE_SHARE = 0.02
#: A thread whose wait ends within this time is about to go on.
SOON_SECONDS = 300
#: Parts of the names of the threads of Dask, of the probe and of a debugger.
_OWN_THREADS = ("Dask-", "daskscope-", "Profile", "IO loop", "TCP-Executor", "AsyncProcess", "pydevd")
#: With `processes=False`, a notebook's workers are in its kernel, whose own threads run these modules.
_KERNEL_MODULES = ("ipykernel.", "IPython.core.history")


def _is_helping(thread: threading.Thread, top: FrameType | None, woke: bool) -> bool:
    frames = frames_from(top)
    if not isinstance(thread, threading.Timer) and not any(is_user(f.f_code.co_filename) for f in frames):
        if any(module_of(frame).startswith(_KERNEL_MODULES) for frame in frames):
            return False
        # A library's thread that only ticks, as a progress bar's does, helps nobody.
        ticks = [(module_of(f), f.f_code.co_name) for f in frames[:2]] == [("threading", "wait")] * 2
        return woke and not ticks
    call = None if woke else syscall_of(thread.native_id)
    timeout = call and timeout_of(call)
    return woke or (isinstance(timeout, float) and timeout <= SOON_SECONDS)


class OtherThreads:
    def __init__(self) -> None:
        self._read_at = float("-inf")
        self._cpu: dict[threading.Thread, float] = {}
        self._process_cpu = 0.0
        self._working = False

    def working(self, tops: Mapping[int, FrameType], loops: Iterable[int]) -> bool:
        """Whether any thread has been at work that is not Dask's. `loops` has the event loops' threads."""
        seconds = monotonic() - self._read_at
        if seconds < FRESH_SECONDS:
            return self._working
        before, process_before = self._cpu, self._process_cpu
        self._cpu = {t: cpu for t in threading.enumerate() if (cpu := cpu_seconds(t)) is not None}
        self._process_cpu, self._read_at = process_time(), monotonic()
        used = {thread: cpu - before.get(thread, 0) for thread, cpu in self._cpu.items()}
        native = self._process_cpu - process_before - sum(used.values())
        own = {*loops, threading.main_thread().ident}
        self._working = native > NATIVE_SHARE * seconds or any(
            _is_helping(thread, tops.get(thread.ident or 0), cpu > 0 and seconds < STALE_SECONDS)
            for thread, cpu in used.items()
            if thread.ident not in own and not any(part in thread.name for part in _OWN_THREADS)
        )
        return self._working


class Subprocesses:
    def __init__(self) -> None:
        self._read_at = float("-inf")
        self._cpu: dict[int, float | None] = {}
        self._working: set[int] = set()
        #: Of every process on the machine. Each is read only once.
        self._parents: dict[int, int] = {}

    def working(self, pid: int | None = None) -> bool:
        """Whether a subprocess or one of its own has run or is in a sleep. By default, any subprocess."""
        seconds = monotonic() - self._read_at
        if seconds >= FRESH_SECONDS:
            self._read(compare=seconds < STALE_SECONDS)
        return any(pid is None or pid in self._lineage(child) for child in self._working)

    def _lineage(self, pid: int) -> set[int]:
        lineage = {pid}
        while (pid := self._parents.get(pid, pid)) not in lineage:
            lineage.add(pid)
        return lineage

    def _read(self, compare: bool) -> None:
        self._read_at = monotonic()
        pids = [int(name) for name in os.listdir("/proc") if name.isdigit()] if _has_children() else []
        self._parents = {pid: self._parents[pid] if pid in self._parents else _parent_of(pid) for pid in pids}
        own = os.getpid()
        children = [pid for pid in pids if pid != own and own in self._lineage(pid)]
        children = [pid for pid in children if not _is_follower(pid)]
        before, self._cpu = self._cpu, {pid: process_cpu_seconds(pid) for pid in children}
        self._working = {
            pid
            for pid, cpu in self._cpu.items()
            if (compare and cpu != before.get(pid)) or getattr(syscall_of(pid, pid), "is_sleep", False)
        }


class Background:
    """What is remembered of both from one round of sampling to the next."""

    def __init__(self) -> None:
        self.threads = OtherThreads()
        self.subprocesses = Subprocesses()


def program_of(pid: int) -> str:
    """Only its name: the rest of its command line may be a task's arguments."""
    import psutil

    try:
        process = psutil.Process(pid)
        name = str(process.name())
        # That is the name of its first thread, which some programs set, as Node does.
        return os.path.basename(process.exe()) if name == "MainThread" else name
    except psutil.Error:
        return ""  # it has just ended


def _parent_of(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
            return int(file.read(512).rpartition(b")")[2].split()[1])
    except (OSError, IndexError):
        return 0  # it has just ended


def _is_follower(pid: int) -> bool:
    """Whether it is the process that reads the recording for a notebook's kernel."""
    try:
        with open(f"/proc/{pid}/cmdline", "rb", buffering=0) as file:
            return b"cli.js\0notebook\0" in file.read(4096)
    except OSError:
        return False  # it has just ended


def _has_children() -> bool:
    """A cheap test, since most workers have none. Only on Linux are they looked into."""
    if sys.platform != "linux":
        return False
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # this neither waits nor reaps
    except ChildProcessError:
        return False
    return True
