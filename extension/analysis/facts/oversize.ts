/** Why a task needed more memory than its worker had, where the sizes of results show it. */
import type { Model } from "../../model/model.ts";
import type { Oversize } from "../../protocol/facts.ts";

/** Joining keeps the parts and the whole at once, so parts of this share of the limit can be too much. */
const JOINED_SHARE = 0.3;
/** An input below this share of the limit is no explanation, however large for its kind. */
const INPUT_SHARE = 0.1;
/** Siblings whose inputs and result stay below this share of the limit were far from it. */
const SMALL_SHARE = 0.05;
/** "Far larger" is this many times the median of at least `SIBLINGS` others. */
const [FAR_LARGER, SIBLINGS] = [5, 2];
/** A shuffle is looked for among this many tasks upstream, nearest first. */
const UPSTREAM_SEARCHED = 12;

/** The last task that `compute()` adds to a collection. */
const FINALIZE = /finalize|^repartitiontofewer/i;
/** Dask's steps that bring all rows with one key into one partition. */
const BY_KEY = /shuffle|hash-?_?join|^(blockwise)?merge|groupby|set_?-?index|sort_?-?values/i;
/** The first stages of those steps, which still have the partitions as they came. */
const BEFORE_GROUPING = /transfer|split|chunk/i;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? 0;
}

/** The other tasks of its prefix that have had a result. */
function finishedSiblings({ tasks }: Model, key: number): number[] {
  const [prefix, siblings] = [tasks.prefixId(key), [] as number[]];
  for (let other = 1; other < tasks.bytes.length; other++)
    if (other !== key && tasks.bytes.get(other) > 0 && tasks.prefixId(other) === prefix) siblings.push(other);
  return siblings;
}

/** Only a collection's keys are tuples. A user's own function may be called `merge` too. */
function groupsByKey(model: Model, key: number): boolean {
  const prefix = model.tasks.prefixOf(key);
  const ofDask = model.keyText(key).startsWith("(") || prefix.startsWith("shuffle-barrier");
  return ofDask && BY_KEY.test(prefix) && !BEFORE_GROUPING.test(prefix);
}

/** The prefix of the step that grouped this task's rows by key, if that is the task itself or shortly before it. */
function groupingOf(model: Model, start: number): string | undefined {
  const { tasks } = model;
  const keys = [start];
  for (const key of keys) {
    if (groupsByKey(model, key)) return tasks.prefixOf(key);
    keys.push(...tasks.declarationAt(key).dependencies.subarray(0, UPSTREAM_SEARCHED - keys.length));
  }
  return undefined;
}

/** `repeated` says that the task has been seen to kill several workers, so that the fault is its own. */
export function oversizeOf(
  model: Model,
  key: number,
  limit: number,
  repeated: boolean,
): Oversize | undefined {
  const { tasks } = model;
  if (limit === 0) return undefined;
  const sizeOf = (each: number) => tasks.bytes.get(each);
  const inputBytes = (each: number) =>
    tasks.declarationAt(each).dependencies.reduce((sum, input) => sum + sizeOf(input), 0);
  const inputs = tasks.declarationAt(key).dependencies;
  const [task, bytes] = [model.keyText(key), inputBytes(key)];
  const largest = inputs.reduce((a, b) => (sizeOf(b) > sizeOf(a) ? b : a), 0);

  if (inputs.length > 1 && bytes >= limit * JOINED_SHARE) {
    const byCompute = FINALIZE.test(tasks.prefixOf(key)) && tasks.dependentsOf(key).length === 0;
    if (byCompute || (inputs.length > 2 && 2 * sizeOf(largest) <= bytes))
      return { kind: "joins", task, parts: inputs.length, bytes, byCompute };
  }
  if (sizeOf(largest) >= limit * INPUT_SHARE) {
    const sizes = finishedSiblings(model, largest).map(sizeOf);
    const [input, usual] = [model.keyText(largest), median(sizes)];
    if (sizes.length < SIBLINGS || sizeOf(largest) < usual * FAR_LARGER) return undefined;
    return {
      kind: "large-input",
      task,
      input,
      bytes: sizeOf(largest),
      usual,
      grouping: groupingOf(model, largest),
    };
  }
  const sizes = repeated ? finishedSiblings(model, key).map((each) => inputBytes(each) + sizeOf(each)) : [];
  // No input shows the size of its partition if it joins the rows itself, or takes them from a P2P shuffle.
  const grouped =
    groupsByKey(model, key) || inputs.some((input) => tasks.prefixOf(input).startsWith("shuffle-barrier"));
  const grouping = grouped ? groupingOf(model, key) : undefined;
  // Without a grouping, a task that outgrows its siblings may as well have a bug as a large partition.
  if (!grouping || sizes.length < SIBLINGS || median(sizes) > limit * SMALL_SHARE) return undefined;
  return { kind: "large-group", task, siblings: sizes.length, usual: median(sizes), grouping };
}
