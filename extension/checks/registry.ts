/** Every check. A new one is added here and nowhere else. */
import type { Check } from "./check.ts";
import { dataLost } from "./data-lost.ts";
import { deadSender } from "./dead-sender.ts";
import { doubleSender } from "./double-sender.ts";
import { duplicateTaskIdentity } from "./duplicate-task-identity.ts";
import { duplicateWorkerIdentity } from "./duplicate-worker-identity.ts";
import { handlerError } from "./handler-error.ts";
import { invalidState } from "./invalid-state.ts";
import { invalidTransition } from "./invalid-transition.ts";
import { keyCollision } from "./key-collision.ts";
import { loopStalled } from "./loop-stalled.ts";
import { memoryLeak } from "./memory-leak.ts";
import { messagesLost } from "./messages-lost.ts";
import { poisonTask } from "./poison-task.ts";
import { schedulerDied } from "./scheduler-died.ts";
import { stateDivergence } from "./state-divergence.ts";
import { stealInconsistent } from "./steal-inconsistent.ts";
import { stealThrash } from "./steal-thrash.ts";
import { stuckTask } from "./stuck-task.ts";
import { taskError } from "./task-error.ts";
import { transferFailed } from "./transfer-failed.ts";
import { transitionLoop } from "./transition-loop.ts";
import { unreadableMessage } from "./unreadable-message.ts";
import { unrunnableTask } from "./unrunnable-task.ts";
import { waitDeadlock } from "./wait-deadlock.ts";
import { workerDied } from "./worker-died.ts";
import { workerFailedHard } from "./worker-failed-hard.ts";
import { workerStuckPaused } from "./worker-stuck-paused.ts";

export const CHECKS: Check[] = [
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
  poisonTask,
  dataLost,
  loopStalled,
  unrunnableTask,
  transferFailed,
  waitDeadlock,
  keyCollision,
  stuckTask,
  taskError,
];
