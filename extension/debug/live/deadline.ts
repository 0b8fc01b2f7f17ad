/** How long the adapter waits for a process. Without a limit, one that hangs would block every later stop. */

/** In seconds. */
export const LIMITS = {
  /** A step that takes longer is taken to need the rest of the cluster, which is then resumed. */
  step: 1.5,
  /** For debugpy to answer, or to take over a stopped thread. A task that keeps the GIL delays both. */
  debugpyAnswer: 30,
  /** Importing debugpy takes a second or two, and far longer from a network drive. */
  debugpyLoad: 90,
  /** For a process to list its threads at a Pause, which is shown only afterwards. */
  glimpse: 10,
  /** `validate_state` visits every task. */
  validation: 120,
};
export type Limits = typeof LIMITS;

export class NoAnswer extends Error {
  constructor(seconds: number) {
    super(`There was no answer within ${seconds} s.`);
  }
}

/** Rejects with `NoAnswer` after `seconds`. The work itself is not cancelled. */
export function within<T>(seconds: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new NoAnswer(seconds)), seconds * 1000);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
