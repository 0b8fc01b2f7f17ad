"""The types of a recording's answers: the command line's JSON, as plain dicts and lists.

Times are seconds from the start of the recording. A later release may add fields.
"""

from __future__ import annotations

from typing import Literal, Optional, TypedDict

# ruff: noqa: UP045 - Python 3.9 cannot evaluate `X | None`, as `typing.get_type_hints` must.

Outcome = Literal["finished", "failed", "unfinished", "unknown"]
Fate = Literal["finished", "failed", "cancelled", "unfinished"]


class Source(TypedDict):
    file: str
    line: int


class LogLine(Source):
    text: str


class Frame(Source):
    name: str
    #: Whether this is the user's code and not a library's.
    user: bool
    #: The number of the first line of `source`.
    firstLine: int
    source: list[str]
    #: Pairs of a name and its value.
    locals: list[list[str]]


class _FromLogs(TypedDict, total=False):
    logLines: list[LogLine]


class Finding(_FromLogs):
    id: int
    #: The same for the same fault in another run.
    fingerprint: str
    check: str
    severity: Literal["error", "warning", "info"]
    message: str
    advice: str
    #: At most 100 of the `keyCount`.
    keys: list[str]
    keyCount: int
    workers: list[str]
    source: Optional[Source]
    #: The paths and URLs that its task, or those upstream, read.
    inputs: list[str]
    #: The line that built a lazy collection's step.
    built: Optional[Source]
    start: float
    #: None while it lasts.
    end: Optional[float]
    moment: float
    #: The id of the finding that it follows from.
    cause: Optional[int]
    evidence: list[str]
    stack: list[Frame]


class _MayBeUnknown(TypedDict, total=False):
    unknown: bool


class Steals(_MayBeUnknown):
    requested: int
    confirmed: int


class CheckFailure(TypedDict):
    check: str
    time: float
    error: str


class Summary(TypedDict):
    outcome: Outcome
    headline: str
    ended: dict[Fate, int]
    exitCode: Optional[int]
    #: Each thing that this source could not see, as a sentence.
    unseen: list[str]
    tasks: int
    workers: int
    transitions: dict[Literal["scheduler", "worker"], int]
    steals: Steals
    streams: int
    dropped: int
    complete: bool
    seconds: float
    notices: list[str]
    failedChecks: list[CheckFailure]


class Reason(TypedDict):
    key: str
    state: str
    reason: str
    source: Optional[Source]


class Why(TypedDict):
    outcome: Outcome
    headline: str
    #: None, with an empty `chain`, if no task is in trouble.
    key: Optional[str]
    at: float
    #: From `key` to the root cause.
    chain: list[Reason]


# In a class, `from` could not be a name.
_Transition = TypedDict("_Transition", {"from": Optional[str], "to": Optional[str]})


class Happening(_Transition):
    time: float
    where: str
    role: str
    worker: Optional[str]
    kind: str
    key: str
    stimulus: str
    text: str
    failed: bool


class Task(TypedDict):
    key: str
    state: str
    fate: Fate
    seconds: float
    bytes: float
    worker: Optional[str]
    source: Optional[Source]


class Group(TypedDict):
    #: The user's name for some tasks, and Dask's.
    prefix: str
    taskPrefix: str
    source: Optional[Source]


class Prefix(Group):
    runs: int
    seconds: float
    cpuSeconds: float
    bytes: float
    criticalSeconds: float


class PathStep(Group):
    key: str
    worker: int
    start: float
    seconds: float
    after: Literal["input", "thread", "submission"]
    delays: dict[str, float]


class Prediction(TypedDict):
    workers: float
    #: A prefix that runs twice as fast.
    faster: Optional[str]
    seconds: float


class WorkerMemory(TypedDict):
    id: int
    worker: str
    managed: float
    unmanaged: float
    spilled: float
    limit: float
    spillLine: float
    pauseLine: float


class Holder(Group):
    why: str
    reason: str
    bytes: float
    spilledBytes: float
    count: int
    key: str
    by: Optional[str]


class Memory(TypedDict):
    peakBytes: float
    at: float
    workers: list[WorkerMemory]
    holders: list[Holder]


class Insight(Group):
    id: str
    title: str
    message: str
    advice: str
    saving: str
    savesSeconds: float
    savesBytes: float
    submitted: Optional[Source]
    key: str
    moment: float


class Profile(TypedDict):
    outcome: Outcome
    headline: str
    unseen: list[str]
    start: float
    end: float
    seconds: float
    #: On average.
    workers: float
    threads: float
    #: Thread-seconds, which sum to all there were. `uses` has the same, with reasons.
    time: dict[Literal["compute", "blocked", "transfer", "spill", "idle"], float]
    uses: dict[str, float]
    totals: dict[str, float]
    prefixes: list[Prefix]
    criticalPath: list[PathStep]
    whatIf: list[Prediction]
    memory: Memory
    #: The best first.
    insights: list[Insight]
