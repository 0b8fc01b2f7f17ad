"""Generated from `extension/protocol/schema` by `npm run generate`. Do not edit."""

# ruff: noqa: E501, UP013
# fmt: off

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

#: A row is its kind, its time, its node, and then the fields that are listed beside its kind.
Row = tuple[Any, ...]

CONTROL = -1  # the name of a message, its fields
NAMED = 0  # the name of an event, its fields
TRANSITION = 1  # key, from, to, stimulus, worker
WORKER_TRANSITION = 2  # key, from, to, stimulus, requested
TASK = 3  # key, prefix, dependencies, restrictions
RUN_START = 4  # key, thread
RUN_END = 5  # key, failed, bytes
REPLICA = 6  # key, worker, added
TRANSFER = 7  # stage, peer, keys, stimulus
STREAM_SAMPLE = 8  # stream, buffered, messages, batches, bytes
MEMORY = 9  # process, managed, spilled
HEARTBEAT = 10  # worker
SUBMIT = 11  # keys, file, line

PRODUCER = "daskscope 0.1.0"
DEFAULT_CAP_MEGABYTES = 256
#: What is kept of the part of a recording that its size cap leaves out.
ESSENTIAL_EVENTS = frozenset({"node", "status", "closing", "worker-joined", "worker-left", "worker-exit", "start-failed", "cluster", "awaiting-workers", "versions", "gather", "plugin-error", "vanished", "contact", "snapshot", "running", "fault", "erred", "refused", "uncaught", "unsent", "joining", "disconnected", "inherited-client", "identity", "notice", "dropped", "attached", "hold", "release", "debugged", "stopping", "carrying-on", "end", "batch-job", "cell", "stack", "stream", "reader-start", "reader-end", "worker-resources", "worker-status", "built", "rewritten", "step", "call", "lock-made", "trace", "log"})

CommandName = Literal["configure", "ping", "audit", "resume", "load_debugpy", "user_threads", "catch_thread", "thread_request", "evaluation", "interrupt", "lease_tasks", "task_breakpoints", "browse", "evaluate", "collect_garbage", "restart_worker", "measure_task", "open_task", "read_task", "scale"]

#: The names of each command's arguments.
COMMANDS: dict[CommandName, tuple[str, ...]] = {
    "configure": ("kinds", "transitions", "paused", "ready", "inspecting"),
    "ping": (),
    "audit": (),
    "resume": ("stop", "debug"),
    "load_debugpy": ("port", "token", "folder", "just_my_code"),
    "user_threads": (),
    "catch_thread": ("thread", "wanted"),
    "thread_request": ("thread", "command", "arguments"),
    "evaluation": ("thread",),
    "interrupt": ("thread",),
    "lease_tasks": ("seconds", "room", "just_my_code", "passed"),
    "task_breakpoints": ("files",),
    "browse": ("node", "ref", "worker"),
    "evaluate": ("node", "expression"),
    "collect_garbage": (),
    "restart_worker": ("node", "worker", "grace", "automatic"),
    "measure_task": ("node", "key"),
    "open_task": ("node", "key"),
    "read_task": (),
    "scale": ("workers",),
}

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Protocol, TypedDict, overload

    from typing_extensions import NotRequired, Unpack

    NodeEventFractions = TypedDict("NodeEventFractions", {
        "target": float,
        "spill": float,
        "pause": float,
        "terminate": float,
    })
    NodeEvent = TypedDict("NodeEvent", {
        "role": Literal["scheduler", "worker", "nanny", "client", "process"],
        "pid": float,
        "host": NotRequired[str],
        "process": NotRequired[float],
        "python": str,
        "distributed": str,
        "platform": NotRequired[str],
        "name": NotRequired[str],
        "address": NotRequired[str],
        "serverId": NotRequired[str],
        "scheduler": NotRequired[str],
        "nanny": NotRequired[str],
        "threads": NotRequired[float],
        "memoryLimit": NotRequired[float],
        "cores": NotRequired[float],
        "lifetime": NotRequired[float],
        "fractions": NotRequired[NodeEventFractions],
    })
    BatchJobEvent = TypedDict("BatchJobEvent", {
        "system": str,
        "id": str,
        "limit": NotRequired[float],
        "left": NotRequired[float],
    })
    StatusEvent = TypedDict("StatusEvent", {
        "status": str,
    })
    ClosingEvent = TypedDict("ClosingEvent", {
        "reason": str,
    })
    WorkerJoinedEvent = TypedDict("WorkerJoinedEvent", {
        "worker": float,
        "address": str,
        "name": str,
        "textName": NotRequired[bool],
        "serverId": str,
        "pid": float,
        "threads": float,
        "memoryLimit": float,
        "nanny": str,
        "status": str,
        "registered": bool,
    })
    WorkerResourcesEvent = TypedDict("WorkerResourcesEvent", {
        "worker": float,
        "resources": Mapping[str, float],
    })
    WorkerStatusEvent = TypedDict("WorkerStatusEvent", {
        "worker": float,
        "status": str,
    })
    WorkerLeftEvent = TypedDict("WorkerLeftEvent", {
        "worker": float,
        "stimulus": str,
        "expected": bool,
    })
    WorkerExitEvent = TypedDict("WorkerExitEvent", {
        "pid": float,
        "code": float,
        "asked": bool,
        "starting": NotRequired[bool],
        "address": NotRequired[str],
    })
    Raised = TypedDict("Raised", {
        "type": str,
        "message": str,
    })
    Frame = TypedDict("Frame", {
        "file": str,
        "line": float,
        "name": str,
        "user": bool,
        "firstLine": float,
        "source": Sequence[str],
        "locals": Sequence[tuple[str, str]],
    })
    StartFailedEvent = TypedDict("StartFailedEvent", {
        "role": Literal["worker", "nanny", "process"],
        "scheduler": str,
        "error": Raised,
        "frames": Sequence[Frame],
        "timedOut": bool,
        "importing": bool,
        "relayed": bool,
    })
    ClusterEvent = TypedDict("ClusterEvent", {
        "requested": float,
        "starting": NotRequired[bool],
        "file": str,
        "line": float,
    })
    AwaitingWorkersEvent = TypedDict("AwaitingWorkersEvent", {
        "scheduler": str,
        "count": float,
        "file": str,
        "line": float,
    })
    VersionsEvent = TypedDict("VersionsEvent", {
        "role": Literal["scheduler", "worker", "client"],
        "peer": str,
        "packages": Mapping[str, str],
    })
    Unpicklable = TypedDict("Unpicklable", {
        "of": str,
        "type": str,
        "message": str,
    })
    GatherEvent = TypedDict("GatherEvent", {
        "stage": Literal["connecting", "connected", "unreachable", "refused", "unpicklable", "unreadable", "arrived"],
        "keys": Sequence[str],
        "address": str,
        "error": NotRequired[Raised],
        "frames": Sequence[Frame],
        "unpicklable": NotRequired[Unpicklable],
    })
    PluginErrorEvent = TypedDict("PluginErrorEvent", {
        "name": str,
        "method": str,
        "preload": bool,
        "builtIn": bool,
        "error": Raised,
        "frames": Sequence[Frame],
        "times": float,
    })
    RestartEvent = TypedDict("RestartEvent", {
        "worker": float,
        "outcome": Literal["begun", "restarted", "recovered", "refused", "failed"],
        "reason": str,
        "automatic": bool,
    })
    FoundEvent = TypedDict("FoundEvent", {
        "tasks": Sequence[tuple[str, str, float, float]],
    })
    SnapshotEvent = TypedDict("SnapshotEvent", {
        "tasks": float,
        "left": float,
        "over": bool,
    })
    InputsEvent = TypedDict("InputsEvent", {
        "of": str,
        "dependencies": Sequence[str],
    })
    AttachedEvent = TypedDict("AttachedEvent", {})
    ScatterEvent = TypedDict("ScatterEvent", {
        "keys": Sequence[str],
        "bytes": NotRequired[Sequence[float]],
    })
    ClearedEvent = TypedDict("ClearedEvent", {})
    ReleasedEvent = TypedDict("ReleasedEvent", {
        "key": str,
        "how": Literal["cancelled", "released", "collected", "raced", "interrupted"],
        "error": NotRequired[str],
    })
    CollisionEvent = TypedDict("CollisionEvent", {
        "key": str,
        "differs": Literal["dependencies", "function", "arguments"],
        "first": str,
        "second": str,
        "file": str,
        "line": float,
    })
    StealRequestEvent = TypedDict("StealRequestEvent", {
        "key": str,
        "stimulus": str,
        "victim": float,
        "thief": float,
    })
    StealOutcomeEvent = TypedDict("StealOutcomeEvent", {
        "key": str,
        "stimulus": str,
        "verdict": str,
        "state": str,
    })
    Messages = TypedDict("Messages", {
        "count": float,
        "listed": Sequence[tuple[str, str]],
    })
    StreamEvent = TypedDict("StreamEvent", {
        "stream": float,
        "action": Literal["start", "close", "abort", "sender-start", "sender-end"],
        "senders": float,
        "open": bool,
        "by": NotRequired[str],
        "peerRole": NotRequired[str],
        "peer": NotRequired[str],
        "worker": NotRequired[float],
        "stopping": NotRequired[bool],
        "unsent": NotRequired[Messages],
        "error": NotRequired[str],
    })
    ReaderStartEvent = TypedDict("ReaderStartEvent", {
        "reader": float,
        "peerRole": str,
        "peer": str,
    })
    ReaderEndEvent = TypedDict("ReaderEndEvent", {
        "reader": float,
        "reason": str,
    })
    HandledEvent = TypedDict("HandledEvent", {
        "counts": Sequence[tuple[str, float]],
    })
    Cause = TypedDict("Cause", {
        "error": Raised,
        "frames": Sequence[Frame],
    })
    FaultEvent = TypedDict("FaultEvent", {
        "kind": Literal["invalid-transition", "failed-hard", "invalid-state", "handler", "unreadable", "transfer", "task-error"],
        "error": Raised,
        "frames": Sequence[Frame],
        "causes": NotRequired[Sequence[Cause]],
        "key": NotRequired[str],
        "keys": NotRequired[Sequence[str]],
        "from": NotRequired[str],
        "to": NotRequired[str],
        "stimulus": NotRequired[str],
        "address": NotRequired[str],
        "repeated": NotRequired[bool],
        "fatal": NotRequired[bool],
        "network": NotRequired[bool],
        "unpicklable": NotRequired[Unpicklable],
        "op": NotRequired[str],
        "unknown": NotRequired[bool],
        "closes": NotRequired[bool],
        "lost": NotRequired[Messages],
    })
    ErredEvent = TypedDict("ErredEvent", {
        "key": str,
        "error": Raised,
        "byScheduler": bool,
    })
    RefusedEvent = TypedDict("RefusedEvent", {
        "keys": Sequence[str],
        "error": NotRequired[Raised],
        "frames": Sequence[Frame],
        "causes": Sequence[Cause],
    })
    DebuggedEvent = TypedDict("DebuggedEvent", {
        "key": str,
        "stopped": bool,
    })
    UncaughtEvent = TypedDict("UncaughtEvent", {
        "error": Raised,
        "frames": Sequence[Frame],
        "causes": Sequence[Cause],
        "key": NotRequired[str],
    })
    CellEvent = TypedDict("CellEvent", {
        "file": str,
        "count": float,
        "notebook": str,
        "id": str,
        "lines": Sequence[str],
        "timedAfter": NotRequired[float],
    })
    UnsentEvent = TypedDict("UnsentEvent", {
        "error": Raised,
        "frames": Sequence[Frame],
        "causes": Sequence[Cause],
    })
    JoiningEvent = TypedDict("JoiningEvent", {
        "stage": Literal["waiting", "failed", "connected"],
        "seconds": float,
        "file": str,
        "line": float,
        "address": NotRequired[str],
        "error": NotRequired[Raised],
        "schedulerFile": NotRequired[str],
        "unexpanded": NotRequired[bool],
        "noFolder": NotRequired[bool],
    })
    DisconnectedEvent = TypedDict("DisconnectedEvent", {
        "pending": Sequence[str],
        "finished": Sequence[str],
    })
    InheritedClientEvent = TypedDict("InheritedClientEvent", {
        "file": str,
        "line": float,
    })
    BuiltEvent = TypedDict("BuiltEvent", {
        "names": Sequence[str],
        "file": str,
        "line": float,
    })
    RewrittenEvent = TypedDict("RewrittenEvent", {
        "steps": Sequence[tuple[str, str]],
    })
    TraceEvent = TypedDict("TraceEvent", {
        "key": str,
        "fused": bool,
        "steps": Sequence[str],
        "functions": Sequence[str],
        "inputs": Sequence[Sequence[str]],
        "exact": bool,
        "more": bool,
    })
    IdentityEventStaleWorkers = TypedDict("IdentityEventStaleWorkers", {
        "worker": float,
        "successor": float,
        "holders": Sequence[str],
        "keys": Sequence[str],
    })
    IdentityEventDuplicateTasks = TypedDict("IdentityEventDuplicateTasks", {
        "key": str,
        "states": tuple[str, str],
        "holders": Sequence[str],
        "essential": bool,
    })
    IdentityEvent = TypedDict("IdentityEvent", {
        "staleWorkers": Sequence[IdentityEventStaleWorkers],
        "duplicateTasks": Sequence[IdentityEventDuplicateTasks],
        "frames": Sequence[Frame],
    })
    ValidEvent = TypedDict("ValidEvent", {})
    AuditedEvent = TypedDict("AuditedEvent", {
        "tasks": float,
    })
    Wait = TypedDict("Wait", {
        "kind": Literal["futures", "lock", "event", "queue"],
        "name": str,
        "keys": Sequence[str],
        "any": bool,
        "names": NotRequired[Sequence[str]],
        "timed": NotRequired[bool],
    })
    ActivityEvent = TypedDict("ActivityEvent", {
        "key": str,
        "wait": Wait | None,
        "frames": Sequence[Frame],
    })
    StackEvent = TypedDict("StackEvent", {
        "id": float,
        "frameIds": Sequence[float],
        "added": Sequence[tuple[float, Frame]],
    })
    Block = TypedDict("Block", {
        "kind": Literal["socket", "file", "lock", "queue", "event", "thread", "sleep", "subprocess", "dask", "unknown"],
        "name": str,
        "timeout": NotRequired[float],
        "owner": NotRequired[float],
        "working": NotRequired[bool],
        "wait": NotRequired[Wait],
    })
    ThreadSample = TypedDict("ThreadSample", {
        "thread": float,
        "role": Literal["task", "coroutine", "actor", "client", "offload", "helper"],
        "key": str,
        "stack": float,
        "seconds": float,
        "cpu": NotRequired[float],
        "still": NotRequired[float],
        "block": NotRequired[Block],
    })
    SamplesEvent = TypedDict("SamplesEvent", {
        "threads": Sequence[ThreadSample],
        "ended": Sequence[float],
    })
    LockEvent = TypedDict("LockEvent", {
        "key": str,
        "name": str,
        "held": bool,
        "leases": float,
        "instance": NotRequired[str],
        "multi": NotRequired[bool],
        "expires": NotRequired[bool],
        "file": NotRequired[str],
        "line": NotRequired[float],
        "waited": NotRequired[float],
    })
    LockMadeEvent = TypedDict("LockMadeEvent", {
        "name": str,
        "file": str,
        "line": float,
    })
    CostEvent = TypedDict("CostEvent", {
        "key": str,
        "cpu": float,
        "gil": NotRequired[float],
        "core": NotRequired[float],
        "kept": NotRequired[float],
    })
    GrewEvent = TypedDict("GrewEvent", {
        "key": str,
        "bytes": float,
        "process": float,
        "file": str,
        "line": float,
    })
    SpillEvent = TypedDict("SpillEvent", {
        "key": str,
        "read": bool,
        "bytes": float,
        "seconds": float,
    })
    StepEventLarge = TypedDict("StepEventLarge", {
        "variable": str,
        "bytes": float,
        "file": str,
        "line": float,
    })
    StepEvent = TypedDict("StepEvent", {
        "name": str,
        "parts": Sequence[str],
        "first": Sequence[str],
        "shifted": NotRequired[bool],
        "functions": Sequence[str],
        "large": NotRequired[StepEventLarge],
    })
    GraphEvent = TypedDict("GraphEvent", {
        "call": str,
        "building": float,
        "packing": float,
        "bytes": NotRequired[float],
    })
    CallEventPasses = TypedDict("CallEventPasses", {
        "keyword": str,
        "variable": str,
        "line": float,
    })
    CallEventStored = TypedDict("CallEventStored", {
        "variable": str,
        "line": float,
    })
    CallEvent = TypedDict("CallEvent", {
        "file": str,
        "line": float,
        "passes": Sequence[CallEventPasses],
        "stored": NotRequired[CallEventStored],
    })
    PublishedEvent = TypedDict("PublishedEvent", {
        "keys": Sequence[str],
        "holder": str,
    })
    UsageEvent = TypedDict("UsageEvent", {
        "descriptors": float,
        "limit": float,
        "threads": float,
        "comms": float,
        "mostly": str,
    })
    UsedEvent = TypedDict("UsedEvent", {
        "key": str,
        "descriptors": float,
        "threads": float,
        "written": float,
    })
    ConnectingEvent = TypedDict("ConnectingEvent", {
        "peers": Sequence[str],
    })
    StallEventThreads = TypedDict("StallEventThreads", {
        "key": str,
        "name": NotRequired[str],
        "computed": NotRequired[bool],
        "frames": Sequence[Frame],
    })
    StallEvent = TypedDict("StallEvent", {
        "kind": NotRequired[Literal["blocked", "starved", "suspended"]],
        "seconds": float,
        "threads": Sequence[StallEventThreads],
    })
    TopicEvent = TypedDict("TopicEvent", {
        "topics": Sequence[str],
        "message": object,
    })
    LogEvent = TypedDict("LogEvent", {
        "level": Literal["warning", "error"],
        "logger": str,
        "text": str,
    })
    NoticeEvent = TypedDict("NoticeEvent", {
        "feature": str,
        "text": str,
        "partial": NotRequired[bool],
    })
    DroppedEvent = TypedDict("DroppedEvent", {
        "count": float,
        "seconds": float,
    })
    ReplyMessage = TypedDict("ReplyMessage", {
        "id": float,
        "result": object,
        "error": str | None,
    })
    ByeMessage = TypedDict("ByeMessage", {})
    StopMessage = TypedDict("StopMessage", {
        "stop": float,
        "row": Row,
        "frames": Sequence[Frame],
    })
    ReachedMessage = TypedDict("ReachedMessage", {
        "stop": float,
        "cause": Literal["breakpoint", "uncaught", "entry"],
        "node": float,
        "key": str,
        "frames": Sequence[Frame],
        "error": NotRequired[Raised],
    })
    TaskStoppedMessage = TypedDict("TaskStoppedMessage", {
        "thread": float,
        "cause": Literal["source", "breakpoint", "error", "step", "goto"],
        "node": float,
        "key": str,
        "place": str,
        "frames": Sequence[Frame],
        "row": NotRequired[Row],
        "point": NotRequired[float],
    })
    LeaseEndedMessage = TypedDict("LeaseEndedMessage", {
        "thread": float,
    })
    PrintedMessage = TypedDict("PrintedMessage", {
        "text": str,
    })
    StepEndedMessage = TypedDict("StepEndedMessage", {
        "thread": float,
    })
    PassedMessage = TypedDict("PassedMessage", {
        "row": Row,
        "frames": Sequence[Frame],
    })
    LaunchedMessage = TypedDict("LaunchedMessage", {
        "address": str,
        "dashboard": str,
    })
    LaunchProgressMessage = TypedDict("LaunchProgressMessage", {
        "workers": float,
    })
    LaunchFailedMessage = TypedDict("LaunchFailedMessage", {
        "stage": Literal["import", "port", "scheduler", "worker"],
        "text": str,
    })
    ConfigureArgumentsTransitions = TypedDict("ConfigureArgumentsTransitions", {
        "event": str,
        "from": NotRequired[str],
        "to": NotRequired[str],
        "key": str,
    })
    ConfigureArguments = TypedDict("ConfigureArguments", {
        "kinds": Sequence[str],
        "transitions": Sequence[ConfigureArgumentsTransitions],
        "paused": bool,
        "ready": NotRequired[bool],
        "inspecting": NotRequired[bool],
    })
    PingArguments = TypedDict("PingArguments", {})
    AuditArguments = TypedDict("AuditArguments", {})
    ResumeArguments = TypedDict("ResumeArguments", {
        "stop": float,
        "debug": NotRequired[bool],
    })
    LoadDebugpyArguments = TypedDict("LoadDebugpyArguments", {
        "port": float,
        "token": str,
        "folder": NotRequired[str],
        "just_my_code": NotRequired[bool],
    })
    UserThreadsArguments = TypedDict("UserThreadsArguments", {})
    UserThreadsResult = TypedDict("UserThreadsResult", {
        "thread": float,
        "node": float,
        "key": str,
    })
    CatchThreadArguments = TypedDict("CatchThreadArguments", {
        "thread": float,
        "wanted": bool,
    })
    ThreadRequestArguments = TypedDict("ThreadRequestArguments", {
        "thread": float,
        "command": str,
        "arguments": Mapping[str, object],
    })
    EvaluationArguments = TypedDict("EvaluationArguments", {
        "thread": float,
    })
    InterruptArguments = TypedDict("InterruptArguments", {
        "thread": float,
    })
    LeaseTasksArguments = TypedDict("LeaseTasksArguments", {
        "seconds": float,
        "room": bool,
        "just_my_code": bool,
        "passed": Sequence[str],
    })
    TaskBreakpointsArgumentsFilesPoints = TypedDict("TaskBreakpointsArgumentsFilesPoints", {
        "id": float,
        "line": float,
        "condition": str,
        "hitCondition": str,
        "logMessage": str,
    })
    TaskBreakpointsArgumentsFiles = TypedDict("TaskBreakpointsArgumentsFiles", {
        "path": str,
        "text": str,
        "points": Sequence[TaskBreakpointsArgumentsFilesPoints],
    })
    TaskBreakpointsArguments = TypedDict("TaskBreakpointsArguments", {
        "files": Sequence[TaskBreakpointsArgumentsFiles],
    })
    TaskBreakpointsResult = TypedDict("TaskBreakpointsResult", {
        "id": float,
        "line": float,
        "refusal": NotRequired[str],
    })
    BrowseArguments = TypedDict("BrowseArguments", {
        "node": float,
        "ref": NotRequired[float],
        "worker": NotRequired[float],
    })
    BrowseResult = TypedDict("BrowseResult", {
        "name": str,
        "value": str,
        "type": str,
        "ref": float,
    })
    EvaluateArguments = TypedDict("EvaluateArguments", {
        "node": float,
        "expression": str,
    })
    EvaluateResult = TypedDict("EvaluateResult", {
        "name": str,
        "value": str,
        "type": str,
        "ref": float,
    })
    CollectGarbageArguments = TypedDict("CollectGarbageArguments", {})
    RestartWorkerArguments = TypedDict("RestartWorkerArguments", {
        "node": float,
        "worker": float,
        "grace": float,
        "automatic": NotRequired[bool],
    })
    RestartWorkerResult = TypedDict("RestartWorkerResult", {
        "outcome": Literal["restarted", "recovered", "refused", "failed"],
        "reason": str,
    })
    MeasureTaskArguments = TypedDict("MeasureTaskArguments", {
        "node": float,
        "key": str,
    })
    MeasureTaskResult = TypedDict("MeasureTaskResult", {
        "key": str,
        "inputs": float,
        "bytes": float,
        "unmeasured": float,
        "absent": float,
    })
    OpenTaskArguments = TypedDict("OpenTaskArguments", {
        "node": float,
        "key": NotRequired[str],
    })
    ReadTaskArguments = TypedDict("ReadTaskArguments", {})
    ScaleArguments = TypedDict("ScaleArguments", {
        "workers": float,
    })

    class Emit(Protocol):
        @overload
        def __call__(self, node: int, name: Literal["node"], /, **fields: Unpack[NodeEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["batch-job"], /, **fields: Unpack[BatchJobEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["status"], /, **fields: Unpack[StatusEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["closing"], /, **fields: Unpack[ClosingEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["worker-joined"], /, **fields: Unpack[WorkerJoinedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["worker-resources"], /, **fields: Unpack[WorkerResourcesEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["worker-status"], /, **fields: Unpack[WorkerStatusEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["worker-left"], /, **fields: Unpack[WorkerLeftEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["worker-exit"], /, **fields: Unpack[WorkerExitEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["start-failed"], /, **fields: Unpack[StartFailedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["cluster"], /, **fields: Unpack[ClusterEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["awaiting-workers"], /, **fields: Unpack[AwaitingWorkersEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["versions"], /, **fields: Unpack[VersionsEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["gather"], /, **fields: Unpack[GatherEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["plugin-error"], /, **fields: Unpack[PluginErrorEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["restart"], /, **fields: Unpack[RestartEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["found"], /, **fields: Unpack[FoundEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["snapshot"], /, **fields: Unpack[SnapshotEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["inputs"], /, **fields: Unpack[InputsEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["attached"], /, **fields: Unpack[AttachedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["scatter"], /, **fields: Unpack[ScatterEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["cleared"], /, **fields: Unpack[ClearedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["released"], /, **fields: Unpack[ReleasedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["collision"], /, **fields: Unpack[CollisionEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["steal-request"], /, **fields: Unpack[StealRequestEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["steal-outcome"], /, **fields: Unpack[StealOutcomeEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["stream"], /, **fields: Unpack[StreamEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["reader-start"], /, **fields: Unpack[ReaderStartEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["reader-end"], /, **fields: Unpack[ReaderEndEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["handled"], /, **fields: Unpack[HandledEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["fault"], /, **fields: Unpack[FaultEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["erred"], /, **fields: Unpack[ErredEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["refused"], /, **fields: Unpack[RefusedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["debugged"], /, **fields: Unpack[DebuggedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["uncaught"], /, **fields: Unpack[UncaughtEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["cell"], /, **fields: Unpack[CellEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["unsent"], /, **fields: Unpack[UnsentEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["joining"], /, **fields: Unpack[JoiningEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["disconnected"], /, **fields: Unpack[DisconnectedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["inherited-client"], /, **fields: Unpack[InheritedClientEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["built"], /, **fields: Unpack[BuiltEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["rewritten"], /, **fields: Unpack[RewrittenEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["trace"], /, **fields: Unpack[TraceEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["identity"], /, **fields: Unpack[IdentityEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["valid"], /, **fields: Unpack[ValidEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["audited"], /, **fields: Unpack[AuditedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["activity"], /, **fields: Unpack[ActivityEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["stack"], /, **fields: Unpack[StackEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["samples"], /, **fields: Unpack[SamplesEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["lock"], /, **fields: Unpack[LockEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["lock-made"], /, **fields: Unpack[LockMadeEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["cost"], /, **fields: Unpack[CostEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["grew"], /, **fields: Unpack[GrewEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["spill"], /, **fields: Unpack[SpillEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["step"], /, **fields: Unpack[StepEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["graph"], /, **fields: Unpack[GraphEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["call"], /, **fields: Unpack[CallEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["published"], /, **fields: Unpack[PublishedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["usage"], /, **fields: Unpack[UsageEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["used"], /, **fields: Unpack[UsedEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["dialling"], /, **fields: Unpack[ConnectingEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["stall"], /, **fields: Unpack[StallEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["topic"], /, **fields: Unpack[TopicEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["log"], /, **fields: Unpack[LogEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["notice"], /, **fields: Unpack[NoticeEvent]) -> Row: ...
        @overload
        def __call__(self, node: int, name: Literal["dropped"], /, **fields: Unpack[DroppedEvent]) -> Row: ...

    class Tell(Protocol):
        @overload
        def __call__(self, name: Literal["reply"], /, **fields: Unpack[ReplyMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["bye"], /, **fields: Unpack[ByeMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["stop"], /, **fields: Unpack[StopMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["reached"], /, **fields: Unpack[ReachedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["task-stopped"], /, **fields: Unpack[TaskStoppedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["lease-ended"], /, **fields: Unpack[LeaseEndedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["printed"], /, **fields: Unpack[PrintedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["step-ended"], /, **fields: Unpack[StepEndedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["passed"], /, **fields: Unpack[PassedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["launched"], /, **fields: Unpack[LaunchedMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["launch-progress"], /, **fields: Unpack[LaunchProgressMessage]) -> None: ...
        @overload
        def __call__(self, name: Literal["launch-failed"], /, **fields: Unpack[LaunchFailedMessage]) -> None: ...
