import { sum } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import { prefixOf, stepNameOf } from "../../protocol/keys.ts";
import { count, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import type { Execution } from "../profile/execution.ts";
import { type Insight, most, worthSeconds } from "../profile/insight.ts";
import { spillLineOf } from "../profile/memory.ts";
import type { Submission } from "../profile/submissions.ts";

interface Facts {
  prefix: string;
  times: number;
  seconds: number;
}

/**
 * Names for what a run computed. A fused task is named for its last step, so it goes by its first ones, with the
 * index of its chunk. Steps with the same hash do the same work.
 */
function workOf({ model, groups }: Execution, { key }: Attempt): string[] {
  const text = model.keyText(key);
  const step = text.startsWith("(") ? groups.stepOf(key) : undefined;
  if (!step?.first.length || step.shifted) return [text];
  return step.first.map((name) => text.replace(stepNameOf(text), () => name));
}

/** Of a fused task, the share that is not in the user's functions of its later steps. */
function repeatedShare({ sampled }: Execution, { group }: Attempt, isSameKey: boolean): number {
  const { step } = group;
  const samples = sampled.groups.get(group);
  if (isSameKey || !step || !samples?.seconds) return 1;
  const later = step.parts.filter((name) => !step.first.includes(name)).map(prefixOf);
  return (
    1 -
    sum(samples.byFunction, ([name, seconds]) => (later.includes(prefixOf(name)) ? seconds : 0)) /
      samples.seconds
  );
}

/** The runs that did what an earlier graph had done, with the share of each that was repeated. */
function repeatsIn(execution: Execution): Map<Attempt, number> {
  const done = new Map<string, Attempt>();
  const repeats = new Map<Attempt, number>();
  for (const attempt of execution.attempts) {
    const { submission, finished, key } = attempt;
    if (!submission || !finished) continue;
    const earlier = workOf(execution, attempt).map((name) => getOrAdd(done, name, () => attempt));
    // What is computed again because its worker has left is no fault of the script's.
    const isRepeat = (first: Attempt) =>
      first.submission !== submission &&
      !(first.worker.end !== undefined && execution.clock.of(first.worker.end) < attempt.start);
    if (earlier.every(isRepeat))
      repeats.set(attempt, repeatedShare(execution, attempt, earlier[0]?.key === key));
  }
  return repeats;
}

export const repeatedWork: Insight<Facts> = {
  id: "repeated-work",
  title: "The same work is done again",
  docs: {
    about: "time",
    finds:
      "A later graph computes the same tasks, or the same first step of fused tasks, as an earlier one. Results that would not fit in memory are left alone.",
    remedy: "Persist the shared part, or compute the results together.",
  },

  find(profiler) {
    const { execution, replay, model } = profiler;
    if (execution.submissions.length < 2) return [];
    const repeats = repeatsIn(execution);
    const attempts = [...repeats.keys()];
    const repeated = (each: Attempt) => each.seconds * (repeats.get(each) ?? 0);
    if (sum(attempts, repeated) < worthSeconds(profiler)) return [];
    const example = most(attempts, repeated);
    const own = attempts.filter(({ group }) => group.prefix === example.group.prefix);
    const graphs = new Set<Submission | undefined>(own.map(({ submission }) => submission)).size;
    const bytes =
      sum(own, ({ key, growth }) => Math.max(model.tasks.bytes.get(key), growth?.bytes ?? 0)) / graphs;
    const room = execution.average(spillLineOf);
    if (room > 0 && bytes > room) return [];
    const savesSeconds = replay.saving({
      seconds: (each, seconds) => seconds * (1 - (repeats.get(each) ?? 0)),
    });
    const facts = { prefix: example.group.prefix, times: graphs + 1, seconds: sum(attempts, repeated) };
    return [{ facts, example, source: example.submission?.source, savesSeconds }];
  },

  describe: ({ prefix, times, seconds }, where) => ({
    message: text`${quote(prefix)} was computed ${count(times, "time")} over, since each graph starts from nothing. The repeats took ${formatDuration(seconds)} on threads.`,
    advice: text`If it fits in memory, ${quote("persist()")} the shared collection before computing${where}. Or get all the results from one ${quote("dask.compute")}.`,
  }),
};
