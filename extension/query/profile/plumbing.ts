/** Folds Dask's own plumbing out of a sampled stack. */
import type { Frame } from "../../protocol/events.ts";

const DASK = /[\\/](dask|distributed|dask_expr)[\\/]/;
/** What starts threads, runs event loops and calls tasks. It is the same whatever the job. */
const MACHINERY = [
  /[\\/](threading|contextlib|functools|runpy|selectors)\.py$/,
  /[\\/](asyncio|tornado|concurrent|multiprocessing|toolz|cytoolz|daskscope_probe)[\\/]/,
  /[\\/]distributed[\\/](threadpoolexecutor|_concurrent_futures_thread|utils|metrics|process|compatibility)\.py$/,
  /[\\/]dask[\\/](_task_spec|core|optimization)\.py$/,
  /^<frozen runpy>$/,
];
const TASK_CALLERS = /^(_run_task|apply_function|execute_task|apply$)/;

function isMachinery({ file, name, user }: Frame): boolean {
  if (user) return false;
  return MACHINERY.some((pattern) => pattern.test(file)) || (DASK.test(file) && TASK_CALLERS.test(name));
}

/**
 * Both are outermost first. The calls that lead from Dask to the user's code go, and those that the user's code makes
 * into Dask stay. An import is one frame, and so is a library's function that calls another of the same name.
 */
export function withoutPlumbing(frames: Frame[]): Frame[] {
  const importing = frames.findIndex(({ file }) => file.startsWith("<frozen importlib"));
  const outer = importing < 0 ? frames : frames.slice(0, importing);
  const lastOfUser = outer.findLastIndex(({ user }) => user);
  const kept = outer
    .filter(
      (frame, index) => !isMachinery(frame) && (frame.user || index > lastOfUser || !DASK.test(frame.file)),
    )
    .filter(({ user, name }, index, all) => user || all[index - 1]?.name !== name);
  const imported = frames[importing];
  return imported ? [...kept, { ...imported, name: "import" }] : kept;
}
