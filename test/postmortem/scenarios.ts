/** The jobs whose logs and dumps are checked, and the words by which a finding names each one's cause. */
import { oldDataFramePython, pythonFor, type Release } from "../../scripts/lib/python.ts";

export interface Scenario {
  name: string;
  /** A script of `test/cluster/scenarios` or `extension/examples`, then its arguments. The name by default. */
  run?: string;
  python?: () => string;
  /** What goes wrong, for the table. A healthy job has none. */
  fault?: string;
  /** A finding names the cause if its message matches this. */
  cause?: RegExp;
}

const on = (release: Release) => () => pythonFor(release);

// biome-ignore format: a table
export const SCENARIOS: Scenario[] = [
  { name: "poison_task", fault: "A task kills every worker that runs it", cause: /`parse`.* (kills|KilledWorker|died)/ },
  { name: "compute_too_big", run: "oversized compute_too_big", fault: "`compute()` joins too much on one worker", cause: /memory/ },
  { name: "leak_pause", fault: "A leak pauses the only worker", cause: /paused/ },
  { name: "nested_wait", fault: "Every thread waits for a child task", cause: /Every thread/ },
  { name: "missing_resource", fault: "No worker has a task's resource", cause: /GPU/ },
  { name: "own_pythonpath", run: "aftermath own_pythonpath", fault: "A task raises", cause: /invalid literal/ },
  { name: "corrupt_partition", fault: "One input file is damaged", cause: /thrift/ },
  { name: "unreadable_dependency", fault: "An input cannot be unpickled", cause: /another process/ },
  { name: "unpicklable_result", run: "gathers input_cannot_be_pickled", fault: "A result cannot be pickled", cause: /pickle|serialize/ },
  { name: "unreachable_worker", run: "gathers unreachable_until_timeout", fault: "A worker's address cannot be reached", cause: /reach|connect|gather|fetch/ },
  { name: "no_workers", run: "starts wrong_scheduler_address", fault: "Workers are given a wrong address", cause: /could not start|never has it register/ },
  { name: "no_main_guard", fault: "The script has no main guard", cause: /__main__|bootstrapping/ },
  { name: "old_worker", run: "gathers old_worker", fault: "A worker has an older Dask", cause: /2024\.1\.0/ },
  { name: "spill_disk_full", run: "exhaustion spill_disk_full", fault: "The spill disk is full", cause: /No space left|disk is full/ },
  { name: "leaked_files", run: "exhaustion leaked_files", fault: "Tasks leak open files", cause: /open files|descriptors/ },
  { name: "oversized_rechunk", fault: "One chunk is larger than any worker", cause: /input dependencies/ },
  { name: "blocked_loop", fault: "A task keeps the GIL for 8 s", cause: /event loop/i },
  { name: "handler_error", fault: "A stream handler raises", cause: /handler failed/ },
  { name: "invalid_transition", fault: "Invalid transitions", cause: /could not go from/ },
  { name: "stale_thief", python: on("2022.6.0"), fault: "A thief is replaced in mid-steal (2022.6.0)", cause: /stale WorkerState/ },
  { name: "dead_sender", run: "faults reconnected", python: on("2022.4.2"), fault: "A stream stops sending (2022.4.2)", cause: /stream|never heard/ },
  { name: "lock_holder_killed", run: "locks holder_killed", python: on("2024.1.0"), fault: "A lock outlives its worker (2024.1.0)", cause: /\block\b/i },
  { name: "pinned_to_departed", fault: "A task is pinned to a worker that left", cause: /restricted|pinned/ },
  { name: "stalled_read", fault: "A task reads a socket for ever", cause: /socket/ },
  { name: "late_hang", fault: "A task waits on a queue for ever", cause: /queue/ },
  { name: "graph_never_arrives", fault: "The scheduler blocks while it makes tasks", cause: /graph/ },
  { name: "dropped_futures", run: "futures never_kept", fault: "Futures are not kept", cause: /garbage|let go/ },
  { name: "shuffle_mixed_types", run: "aftermath shuffle_mixed_types", python: oldDataFramePython, fault: "A shuffle meets a mixed column (2024.1.0)", cause: /postcode/ },
  { name: "healthy_churn" },
  { name: "healthy_adaptive", run: "healthy adaptive" },
  { name: "healthy_deep_chain" },
  { name: "healthy_long_task", run: "aftermath long_task" },
  { name: "healthy_polling" },
];
