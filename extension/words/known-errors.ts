/** Exceptions whose cause lies in how Dask runs its workers, so that the usual advice would send the user the wrong way. */
import type { Raised } from "../protocol/facts.ts";

interface KnownError {
  pattern: RegExp;
  cause: string;
  advice: string;
}

const KNOWN: KnownError[] = [
  {
    pattern: /^AssertionError: daemonic processes are not allowed to have children/,
    cause: "A nanny runs its worker as a daemon, which may not start processes.",
    advice:
      "Set distributed.worker.daemon to False before the workers start, or submit the inner work to Dask.",
  },
  {
    pattern: /^FileNotFoundError: .*[\\/]worker-[^\\/]+[\\/]+storage[\\/]/,
    cause: "That is the file of a result that was spilled to disk, and it has been deleted since.",
    advice:
      "Put the workers' --local-directory where no cleaner or other job removes files. Restart that worker, so that its results are computed again.",
  },
  {
    pattern: /^ValueError: Invalid executor /,
    cause: "Its executor annotation names one that the worker does not have.",
    advice:
      "Correct the annotation, or give every worker that executor, through its executor option or in a plugin.",
  },
  {
    pattern: /^BrokenProcessPool: /,
    cause: "A process of the worker's pool has ended, and the pool takes no more tasks.",
    advice:
      "Run the first task that failed on its own, to see whether it crashes or runs out of memory. Then restart that worker.",
  },
];

export function knownError(error: Raised | undefined): KnownError | undefined {
  return error && KNOWN.find(({ pattern }) => pattern.test(`${error.type}: ${error.message}`));
}
