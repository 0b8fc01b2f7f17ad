/** What the tasks of each of the user's lines cost. */
import type { Attempt } from "../../analysis/profile/attempts.ts";
import type { Profiler } from "../../analysis/profile/profiler.ts";
import { getOrAdd } from "../../common/maps.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Profiled } from "./profiled.ts";

export interface LineCost {
  source: Source;
  /** Otherwise it only built steps of a lazy collection. */
  submits: boolean;
  /** Those that ran. */
  tasks: number;
  runs: number;
  /** On threads. */
  seconds: number;
  /** Of the results of all runs. */
  bytes: number;
  /** Its longest run's task, and the middle of that run. */
  longest: { key: string; moment: number };
}

const cache = new WeakMap<Profiler, LineCost[]>();

function costsOf({ model, execution }: Profiler): LineCost[] {
  const lines = new Map<string, { source: Source; submits: boolean; attempts: Attempt[] }>();
  const bySource = new Map<Source, ReturnType<typeof lines.get>>();
  const lineOf = (source: Source | null) =>
    source &&
    getOrAdd(bySource, source, () =>
      getOrAdd(lines, `${source.line}:${source.file}`, () => ({ source, submits: false, attempts: [] })),
    );
  for (const attempt of execution.attempts) {
    const { group, submission, key } = attempt;
    const submitted = lineOf(submission?.source ?? model.tasks.sourceOf(key));
    const built = group.lazy ? lineOf(group.source) : null;
    if (submitted) submitted.submits = true;
    submitted?.attempts.push(attempt);
    if (built !== submitted) built?.attempts.push(attempt);
  }
  return [...lines.values()].map(({ source, submits, attempts }) => {
    const { key, start, end } = attempts.reduce((a, b) => (b.seconds > a.seconds ? b : a));
    return {
      source,
      submits,
      tasks: new Set(attempts.map((each) => each.key)).size,
      runs: attempts.length,
      seconds: attempts.reduce((sum, { seconds }) => sum + seconds, 0),
      bytes: attempts.reduce((sum, each) => sum + (each.finished ? model.tasks.bytes.get(each.key) : 0), 0),
      longest: { key: model.keyText(key), moment: execution.clock.recorded((start + end) / 2) },
    };
  });
}

/** A run counts both for the line that built its step and for the line that submitted it. */
export function lineCosts({ profiler }: Profiled): LineCost[] {
  return getOrAdd(cache, profiler, () => costsOf(profiler));
}
