/** Every check. A new one is added here and nowhere else. */

import { clientDisconnected } from "./checks/nodes/client-disconnected.ts";
import { connectFailed } from "./checks/nodes/connect-failed.ts";
import { dataLost } from "./checks/nodes/data-lost.ts";
import { forkedClient } from "./checks/nodes/forked-client.ts";
import { loggedError } from "./checks/nodes/logged-error.ts";
import { loopStalled } from "./checks/nodes/loop-stalled.ts";
import { memoryLeak } from "./checks/nodes/memory-leak.ts";
import { noWorkers } from "./checks/nodes/no-workers.ts";
import { pluginError } from "./checks/nodes/plugin-error.ts";
import { poisonTask } from "./checks/nodes/poison-task.ts";
import { resourceExhausted } from "./checks/nodes/resource-exhausted.ts";
import { schedulerDied } from "./checks/nodes/scheduler-died.ts";
import { timeLimit } from "./checks/nodes/time-limit.ts";
import { versionMismatch } from "./checks/nodes/version-mismatch.ts";
import { workInterrupted } from "./checks/nodes/work-interrupted.ts";
import { workerDied } from "./checks/nodes/worker-died.ts";
import { workerStartFailed } from "./checks/nodes/worker-start-failed.ts";
import { workerStuckClosing } from "./checks/nodes/worker-stuck-closing.ts";
import { workerStuckPaused } from "./checks/nodes/worker-stuck-paused.ts";
import { duplicateTaskIdentity } from "./checks/state/duplicate-task-identity.ts";
import { duplicateWorkerIdentity } from "./checks/state/duplicate-worker-identity.ts";
import { invalidState } from "./checks/state/invalid-state.ts";
import { invalidTransition } from "./checks/state/invalid-transition.ts";
import { workerFailedHard } from "./checks/state/worker-failed-hard.ts";
import { deadSender } from "./checks/streams/dead-sender.ts";
import { doubleSender } from "./checks/streams/double-sender.ts";
import { handlerError } from "./checks/streams/handler-error.ts";
import { messagesLost } from "./checks/streams/messages-lost.ts";
import { stateDivergence } from "./checks/streams/state-divergence.ts";
import { stealInconsistent } from "./checks/streams/steal-inconsistent.ts";
import { stealThrash } from "./checks/streams/steal-thrash.ts";
import { unreadableMessage } from "./checks/streams/unreadable-message.ts";
import { callFailed } from "./checks/tasks/call-failed.ts";
import { droppedFutures } from "./checks/tasks/dropped-futures.ts";
import { gatherFailed } from "./checks/tasks/gather-failed.ts";
import { hungTask } from "./checks/tasks/hung-task.ts";
import { keyCollision } from "./checks/tasks/key-collision.ts";
import { noProgress } from "./checks/tasks/no-progress.ts";
import { scatterRace } from "./checks/tasks/scatter-race.ts";
import { stuckTask } from "./checks/tasks/stuck-task.ts";
import { taskError } from "./checks/tasks/task-error.ts";
import { transferFailed } from "./checks/tasks/transfer-failed.ts";
import { transitionLoop } from "./checks/tasks/transition-loop.ts";
import { unrunnableTask } from "./checks/tasks/unrunnable-task.ts";
import { waitDeadlock } from "./checks/tasks/wait-deadlock.ts";
import type { Check } from "./engine/check.ts";
import { withLogs } from "./logs/with-logs.ts";

const ALL: Check[] = [
  duplicateWorkerIdentity,
  duplicateTaskIdentity,
  invalidState,
  invalidTransition,
  workerFailedHard,
  transitionLoop,
  stateDivergence,
  stealInconsistent,
  stealThrash,
  deadSender,
  doubleSender,
  messagesLost,
  handlerError,
  unreadableMessage,
  workerStuckPaused,
  memoryLeak,
  workerDied,
  schedulerDied,
  timeLimit,
  poisonTask,
  dataLost,
  resourceExhausted,
  loopStalled,
  noWorkers,
  workerStartFailed,
  workerStuckClosing,
  versionMismatch,
  pluginError,
  connectFailed,
  clientDisconnected,
  forkedClient,
  gatherFailed,
  unrunnableTask,
  transferFailed,
  waitDeadlock,
  keyCollision,
  stuckTask,
  // Checks take their turns in this order. Those that ask whether another has `explained` a fault come last.
  workInterrupted,
  droppedFutures,
  taskError,
  scatterRace,
  hungTask,
  noProgress,
  callFailed,
  loggedError,
];

export const CHECKS = ALL.map(withLogs);
