/**
 * Every warning and error that `distributed` logs, and the INFO lines that tell a worker's life. Each is given by how it
 * starts, with `%s` for a value. `test/cluster/log-messages.test.ts` holds this table against the installed releases, and
 * `npm run generate` copies it into docs/log-messages.md.
 */
import type { Severity } from "./findings.ts";

/** A line that means something only together with others. */
export type Step =
  | "scheduler-start"
  | "scheduler-close"
  | "client-join"
  | "client-leave"
  | "cluster-restart"
  | "register"
  | "goodbye"
  | "hang-up"
  | "remove"
  | "results-lost"
  | "retire"
  | "ttl"
  | "worker-start"
  | "worker-name"
  | "connecting"
  | "connected"
  | "worker-stop"
  | "disconnected"
  | "signal"
  | "nanny-close"
  | "nanny-kill"
  | "memory-kill"
  | "exit"
  | "restart"
  | "pause"
  | "resume";

export interface LogMessage {
  says: string;
  /** A sentence. For a message that is ignored, it says why. */
  means: string;
  /** The check that it feeds. Without one, it is ignored. */
  check?: string;
  /** Of its finding. A step has none of its own. */
  severity?: Severity;
  step?: Step;
  /** Whether it shows that work has failed for good. */
  fails?: boolean;
}

function rows(use: Omit<LogMessage, "says" | "means">, messages: Record<string, string>): LogMessage[] {
  return Object.entries(messages).map(([says, means]) => ({ says, means, ...use }));
}

const feeds = (check: string, severity: Severity, messages: Record<string, string>) =>
  rows({ check, severity }, messages);
const fails = (check: string, messages: Record<string, string>) =>
  rows({ check, severity: "error", fails: true }, messages);
const step = (name: Step, means: string, all: string[], check = "worker-died"): LogMessage[] =>
  all.map((says) => ({ says, means, step: name, check }));
const ignored = (means: string, all: string[]): LogMessage[] => all.map((says) => ({ says, means }));

/** The messages whose values a reader or a sentence picks out. */
export const SAYS = {
  computeFailed: "Compute Failed",
  killedWorker: "Task %s marked as failed because %s workers died while trying to run it",
  dataLost: "Removing worker %s caused the cluster to lose scattered data, which can't be recovered: %s",
  transition: "Error transitioning %s from %s to %s",
  gather: "Couldn't gather keys",
  stall: "Event loop was unresponsive in %s for %ss.",
  unmanaged: "Unmanaged memory use is high",
  paused: "Worker is at %s memory usage. Pausing worker.",
  connecting: "Waiting to connect to: %s",
  streamClosed: "Batched Comm Closed %s",
  versions: "Mismatched versions found",
} as const;

/** Stands for every unknown message past the limit on kinds. */
export const OTHER_ERRORS: LogMessage = {
  says: "other errors",
  means: "There are more kinds of error than can be told apart.",
  check: "logged-error",
  severity: "error",
};

/** Where two fit a line, the first counts. */
export const LOG_MESSAGES: LogMessage[] = [
  ...feeds("task-error", "error", {
    [SAYS.computeFailed]: "A task raised an exception.",
    "Exception during execution of task %s": "A task failed on its worker, outside its own code.",
    "Could not deserialize task": "A worker could not unpickle a task.",
  }),
  ...fails("task-error", {
    "Task %s has %s worth of input dependencies, but worker %s has memory_limit set to":
      "The scheduler failed a task whose inputs cannot fit in a worker's memory.",
    "Error during deserialization of the task graph": "The scheduler could not unpickle a graph.",
  }),
  ...feeds("task-error", "warning", {
    "User asked for computation on lost data": "A graph needed a result that the cluster no longer had.",
  }),
  ...fails("poison-task", {
    [SAYS.killedWorker]: "The scheduler gave up on a task, which got KilledWorker.",
  }),
  ...fails("unrunnable-task", {
    "Task %s marked as failed because it timed out waiting for its restrictions":
      "No worker met a task's restrictions in time.",
  }),
  ...fails("no-workers", {
    "Task %s marked as failed because it timed out waiting without any running workers":
      "A task timed out while the cluster had no worker.",
    "Tasks have been without any workers to run them for %s":
      "The scheduler shut down, since its tasks had no worker.",
  }),
  ...feeds("data-lost", "error", {
    [SAYS.dataLost]: "A worker left with the only replica of scattered data.",
    "Key lost during replication: %s": "A result was lost while it was being copied.",
    "Key %s lost. Please upgrade to zict": "A result was lost when it could not be spilled.",
  }),
  ...feeds("key-collision", "warning", {
    "Detected different `run_spec` for key %s between": "One key was submitted as two different tasks.",
  }),
  ...feeds("gather-failed", "error", {
    [SAYS.gather]: "The scheduler could not fetch results for a client.",
    "Couldn't gather %s keys, rescheduling": "A client did not get its results, and asked for them again.",
    "Workers don't have promised key": "A worker did not give a result that the scheduler had on it.",
    "Shut down workers that don't have promised key":
      "The scheduler closed workers that did not give a result that it had on them.",
    "Unexpected error while collecting tasks %s from %s": "Fetching results from a worker raised.",
  }),
  ...feeds("transfer-failed", "warning", {
    "Worker stream died during communication: %s": "A worker could not fetch results from another.",
    "failed during get data with %s": "A worker could not send results to a peer.",
    "Could not find data: %s": "A worker could not fetch results that it was told to copy.",
    "Worker %s failed to acquire keys: %s": "A worker could not fetch results that it was told to copy.",
    "Communication with worker %s failed during replication": "A worker did not answer a request to copy.",
    "Worker %s lost during replication": "A worker left while results were copied to it.",
  }),
  ...feeds("transfer-failed", "error", {
    "Failed to Serialize": "A message or a result could not be pickled.",
    "Failed to pickle %s": "A result could not be pickled, so it cannot be spilled or sent.",
  }),
  ...ignored("Dask goes on to another way of pickling.", [
    "Failed to serialize (%s); falling back to pickle",
  ]),
  ...feeds("transfer-failed", "error", { "Failed to serialize %s": "An object could not be pickled." }),
  ...feeds("unreadable-message", "error", {
    "Failed to deserialize": "A message or a result could not be unpickled.",
    "truncated data stream (%s bytes)": "A message arrived cut short.",
    "odd message %s": "A message had no op.",
  }),
  ...feeds("handler-error", "error", {
    "Exception while handling op %s": "The handler of a request raised.",
    "No handler %s found in %s": "A node got a request that it has no handler for.",
  }),
  ...feeds("messages-lost", "warning", {
    "Error in batched write": "A stream failed to write, and dropped its messages.",
  }),
  ...feeds("invalid-transition", "error", { [SAYS.transition]: "A transition raised on the scheduler." }),
  ...feeds("invalid-state", "error", {
    "Validate state failed": "A worker's state broke one of Dask's own rules.",
    "Invalid Worker.status transition: %s": "A worker was told to take a status that it cannot.",
  }),
  ...feeds("worker-failed-hard", "error", {
    "Error trying close worker in response to broken internal state":
      "A worker could not close after an internal error, and exited.",
    "Unexpected exception during heartbeat. Closing worker.": "A worker closed since its heartbeat raised.",
    "Unhandled exception in async instruction for %s":
      "A worker's own code raised as it ran or fetched a task.",
  }),
  ...feeds("worker-start-failed", "error", {
    "Closing Nanny at %s. Reason: failure-to-start": "A nanny could not start.",
    "Stopping worker%s Reason: failure-to-start": "A worker could not start.",
    "Failed to launch worker.": "The worker's command line is wrong.",
    "Both --nprocs and --nworkers were specified": "The worker's command line is wrong.",
    "The `--reconnect` option has been removed": "The worker's command line is wrong.",
    "Failed to restart worker after its process exited": "A nanny could not start its worker again.",
    "Failed to start worker": "A worker could not start.",
    "Failed to initialize worker": "A worker could not start.",
    "Failed to initialize Worker": "A worker could not start.",
    "Failed to start process": "A worker's process could not start.",
    "Nanny failed to start process": "A worker's process could not start.",
    "Failed while trying to start worker process": "A worker's process could not start.",
    "Failed to connect to process": "A nanny heard nothing from the process that it started.",
    "Worker failed to connect": "A worker ended before it had registered.",
    "Timed out connecting Nanny %s to scheduler %s": "A worker did not register within its death timeout.",
    "Timed out starting worker": "A worker did not register within its death timeout.",
    "Unable to connect to scheduler: %s": "The scheduler refused a worker.",
    "Worker %s connected with %s key(s) in memory": "The scheduler refused a worker that tried to reconnect.",
    "Worker tried to connect with a duplicate name: %s":
      "The scheduler refused a worker whose name was taken.",
  }),
  ...feeds("plugin-error", "warning", {
    "Worker plugin %s failed to setup": "A worker's plugin raised in its setup.",
    "Nanny plugin %s failed to setup": "A nanny's plugin raised in its setup.",
    "Failed to start preload": "A preload raised.",
    "Pip install failed with %s": "A plugin could not install its packages.",
    "conda install failed": "A plugin could not install its packages.",
    "%s install failed with %s": "A plugin could not install its packages.",
    "Plugin failed with exception": "A scheduler's plugin raised.",
    "Plugin %s failed with exception": "A worker's plugin raised.",
    "File name collision: %s": "Two preloads have one file name.",
  }),
  ...feeds("plugin-error", "info", {
    "Worker plugin %s failed to teardown": "A worker's plugin raised in its teardown.",
    "Nanny plugin %s failed to teardown": "A nanny's plugin raised in its teardown.",
    "Failed to tear down preload": "A preload raised in its teardown.",
    "Plugin call failed during scheduler.close": "A plugin raised as the scheduler closed.",
  }),
  ...feeds("resource-exhausted", "warning", {
    "Spill to disk failed": "A worker could not spill, so its results stay in memory.",
    "Spill file on disk reached capacity": "A worker reached max-spill, so its results stay in memory.",
  }),
  ...feeds("memory-leak", "warning", {
    [SAYS.unmanaged]: "A worker has nothing left to spill, and its memory is still high.",
  }),
  ...feeds("loop-stalled", "warning", { [SAYS.stall]: "An event loop did not run." }),
  ...feeds("version-mismatch", "warning", { [SAYS.versions]: "The nodes have different packages." }),
  ...feeds("client-disconnected", "error", {
    "Failed to reconnect to scheduler after %s seconds": "A client lost its scheduler, and closed.",
  }),
  ...feeds("worker-died", "error", {
    "Worker process died unexpectedly": "A worker's process ended while its nanny was starting it.",
  }),
  ...feeds("logged-error", "error", {
    "Scheduler exception:": "The scheduler sent an exception to a client.",
    "Exception in worker": "A thread of a worker's pool died.",
    "Error in reevaluate occupancy": "The scheduler raised as it estimated its workers' load.",
    "Adaptive stopping due to error": "Adaptive scaling has stopped.",
  }),
  ...feeds("logged-error", "warning", {
    "Run Failed": "A function that was given to client.run raised.",
    "Error in callback %s of %s": "A future's callback raised.",
    "Exception in callback %s": "A callback raised on an event loop.",
    "Exception while reading from %s": "A request could not be read.",
    "Adaptive encountered an error while adapting": "Adaptive scaling raised.",
    "Error during adaptive downscaling": "Adaptive scaling could not remove workers.",
    "Restart timed out after %s": "A restart did not finish in time.",
    "Nannies didn't report back restarted within timeout": "A restart did not finish in time.",
    "Not all workers responded positively": "Some workers did not restart.",
    "Workers %s did not shut down within %s": "Some workers did not close in time for a restart.",
    "Waited for %s worker(s) to reconnect after restarting": "Some workers did not come back from a restart.",
    "%s nanny worker(s) did not shut down within %s": "Some workers did not close in time for a restart.",
    "Failed to kill worker process": "A nanny could not end its worker.",
    "broadcast to %s failed: %s": "A worker did not answer a request that went to all.",
    "Listener on %s: TLS handshake failed with remote": "A peer's TLS handshake failed.",
    "Refreshing an unknown lease ID %s": "A lease timed out, so a lock or a semaphore may be overbooked.",
    "Release failed for id=%s": "A lock or a semaphore could not be released.",
    "Tried to release Lock or Semaphore": "A lock or a semaphore had timed out, or was released twice.",
    "Tried to release semaphore": "A semaphore had timed out, or was released twice.",
    "Cluster closed without starting up": "A cluster was closed before it had started.",
    "Tried to call 'feed' route with custom functions": "The scheduler refused to unpickle a function.",
  }),
  ...feeds("logged-error", "info", {
    "Failed to communicate with scheduler during heartbeat":
      "A heartbeat failed, as it often does at shutdown.",
    "Heartbeat to scheduler failed": "A heartbeat failed, as it often does at shutdown.",
    "Failed to sync cluster info multiple times": "A cluster object could not reach its scheduler.",
    "Scheduler was unaware of this worker": "A worker closed, since the scheduler had removed it.",
    "Tried retiring worker %s, but": "A worker could not be retired.",
    "Could not retire worker %s": "A worker could not be retired.",
    "Shuffle %s restarted due to": "A shuffle began again.",
    "full garbage collections took %s CPU time recently":
      "Garbage collection takes much of a process's time.",
    "gc.collect() took %s": "A garbage collection was slow.",
    "Sizeof calculation": "A result could not be measured, so it may not be spilled in time.",
    '("Sizeof calculation': "A result could not be measured, so it may not be spilled in time.",
    "Ignoring provided memory limit %s": "A worker has less memory than it was told to use.",
  }),

  ...step("scheduler-start", "A scheduler started.", ["Scheduler at: %s"], "scheduler-died"),
  ...step(
    "scheduler-close",
    "A scheduler began to close.",
    ["Closing scheduler. Reason: %s", "Scheduler closing due to %s", "Scheduler closing", "End scheduler"],
    "scheduler-died",
  ),
  ...step("client-join", "A client connected.", ["Receive client connection: %s"]),
  ...step("client-leave", "A client left.", ["Remove client %s"]),
  ...step("cluster-restart", "A restart was asked for.", [
    "Restarting workers and releasing all keys",
    "Restarting all workers",
    "Restarting %s workers: %s",
    "Send lost future signal to clients",
  ]),
  ...step("register", "A worker joined.", ["Register worker %s"]),
  ...step("goodbye", "A peer closed its stream in order.", ["Received 'close-stream' from %s"]),
  ...step("hang-up", "A stream closed with no goodbye.", ["Connection to %s has been closed."]),
  ...step("remove", "The scheduler removed a worker.", ["Remove worker %s"]),
  ...step("results-lost", "A worker left with results that must be computed again.", [
    "Removing worker %s caused the cluster to lose already computed task(s)",
  ]),
  ...step("retire", "A worker was asked to go.", [
    "Retire worker addresses %s",
    "Retiring worker %s",
    "Retired worker %s",
    "Closing worker %s",
  ]),
  ...step("ttl", "A worker's heartbeats stopped.", ["Worker failed to heartbeat %s"]),
  ...step("worker-start", "A worker started.", ["Start worker at: %s"]),
  ...step("worker-name", "It names the worker that just started.", ["Worker name: %s"]),
  ...step("connecting", "A worker began to connect.", [SAYS.connecting], "worker-start-failed"),
  ...step("connected", "A worker connected.", ["Registered to: %s"], "worker-start-failed"),
  ...step("worker-stop", "A worker began to close.", ["Stopping worker at %s"]),
  ...step("disconnected", "A worker lost its scheduler.", ["Connection to scheduler broken"]),
  ...step("signal", "A process was sent a signal, in the releases that give no reason for closing.", [
    "Received signal %s (%s)",
    "Exiting on signal %s",
  ]),
  ...step("nanny-close", "A nanny began to close.", ["Closing Nanny at %s"]),
  ...step("nanny-kill", "A nanny killed a worker that was slow to close.", [
    "Worker process still alive after %s seconds, killing",
  ]),
  ...step("memory-kill", "A nanny killed its worker for its memory.", [
    "Worker %s (pid=%s) exceeded %s memory budget",
    "Worker exceeded %s memory budget",
  ]),
  ...step("exit", "A worker's process ended.", [
    "Worker process %s was killed by signal %s",
    "Worker process %s was killed by unknown signal",
    "Worker process %s exited with status %s",
  ]),
  ...step("restart", "A worker's process had ended, and its nanny started another.", ["Restarting worker"]),
  ...step("pause", "A worker paused for its memory.", [SAYS.paused], "worker-stuck-paused"),
  ...step(
    "resume",
    "A worker resumed.",
    ["Worker is at %s memory usage. Resuming worker."],
    "worker-stuck-paused",
  ),

  ...ignored("Streams close like this at every shutdown. The Streams tab shows it.", [SAYS.streamClosed]),
  ...ignored("It follows a worker's or a client's leaving, which other lines tell of.", [
    "Received heartbeat from unregistered worker",
    "Closed comm %s while trying to write",
    "Worker %s (pid=%s) is slow to",
    "Failed to unregister",
    "Failure during broadcast of %s, retrying",
    "[%s] process %s exit status was already read",
    "Attempting to reschedule task %s, which was not found",
    "Workers %s do not use a nanny and will be terminated",
  ]),
  ...ignored("It is about tidying up as a node closes, and costs no work.", [
    "Closing dangling",
    "rpc object %s deleted with %s open comms",
    "Failed while closing connection to",
    "Pending connections refuse to cancel",
    "Failed to cancel asyncio task after",
    "Async instruction for %s ended with CancelledError",
    "Could not close executor %s by dispatching to thread",
    "Failed to log closing event",
    "Exception after Future was cancelled",
  ]),
  ...ignored("It is about scratch files, and costs no work.", [
    "Could not acquire workspace lock on path",
    "Failed to clean up lingering worker directories",
    "Failed to remove %s",
    "Tried to delete %s but no file found",
  ]),
  ...ignored("Every shuffle logs it.", [
    "Shuffle %s initialized by task",
    "Shuffle %s deactivated due to stimulus",
  ]),
  ...ignored("The errors themselves are logged next.", ["Multiple plugin exceptions raised"]),
  ...ignored("It concerns only the dashboard or a diagnostic.", [
    "Failed to format dashboard link",
    "Task %s finished processing, but timing information seems to be missing",
    "Message contained bad information",
    "Exception during report downloading from worker",
    "self.validate_%s not found",
    "full garbage collection released %s",
    "garbage collector couldn't collect %s objects",
  ]),
  ...ignored("It is about a setting, and Dask goes on without it.", [
    "The `--no-reconnect/--reconnect` flag is deprecated",
    "Could not set timeout on TCP stream",
    "Found nothing to import from",
    "A CUDA context for device %s already exists",
    "Worker with process ID %s should have a CUDA context",
    "Ignoring %s in ucx.environment",
    "Initial RMM pool size defined, but RMM is not available",
  ]),
];

/** A kind of exception that says what went wrong, whichever message it is logged under. */
export interface LoggedException {
  name: string;
  /** Is tried on "Type: message", for the exception and for each of its causes. */
  pattern: RegExp;
  means: string;
  check: string;
}

export const RAISES = { transition: "InvalidTransition", killedWorker: "KilledWorker" } as const;

// biome-ignore format: a table
export const LOGGED_EXCEPTIONS: LoggedException[] = [
  { name: RAISES.transition, pattern: /^InvalidTransition:/, check: "invalid-transition", means: "A transition raised on a worker." },
  { name: RAISES.killedWorker, pattern: /^KilledWorker:/, check: "poison-task", means: "The scheduler gave up on a task." },
  { name: "Too many open files", pattern: /^\w+: \[Errno 2[34]\]/, check: "resource-exhausted", means: "A process ran out of file descriptors." },
  { name: "No space left on device", pattern: /^\w+: \[Errno (?:28|122)\]/, check: "resource-exhausted", means: "A disk, or its quota, is full." },
  { name: "can't start new thread", pattern: /^RuntimeError: can't start new thread/, check: "resource-exhausted", means: "A process ran out of threads." },
  { name: "An attempt has been made to start a new process", pattern: /^RuntimeError: An attempt has been made to start a new process/, check: "worker-start-failed", means: 'A worker could not start, since its script makes a cluster on import, outside if __name__ == "__main__".' },
];
