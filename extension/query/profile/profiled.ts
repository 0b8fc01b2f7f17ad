/** A profile that is kept, so that a view can ask many things of it without another pass over the runs. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import type { Profiler } from "../../analysis/profile/profiler.ts";
import { INSIGHTS } from "../../analysis/profile/registry.ts";
import type { MemoryData, ProfileData, Use } from "../../protocol/profile.ts";
import { isAboutKeys } from "../filter.ts";
import type { Term } from "../filter-terms.ts";
import { filtered, type Scope, taskTest } from "../filtered.ts";
import type { Interval } from "../sampling.ts";
import { profile, profilerOf } from "./profile.ts";

/** The analysis may have grown since the rest was made. */
export interface Profiled {
  analysis: Analysis;
  profiler: Profiler;
  data: ProfileData;
}

export function profiled(analysis: Analysis): Profiled {
  return { analysis, profiler: profilerOf(analysis), data: profile(analysis) };
}

export function subjectOfInsight(id: string): "time" | "memory" | undefined {
  return INSIGHTS.find((insight) => insight.id === id)?.docs.about;
}

/** The thread-seconds of each use between two recorded times. */
export function usesBetween({ profiler }: Profiled, { from, to }: Interval): Record<Use, number> {
  const { clock } = profiler.execution;
  return profiler.budget.between(clock.of(from), clock.of(to));
}

/** Of a filter, the terms about keys and workers apply. By default it is the end of the source. */
export function holdersAt({ profiler }: Profiled, scope: Scope): MemoryData {
  const { model, memory, execution } = profiler;
  const { filter } = filtered(model, scope.filter);
  const at = Math.min(scope.at ?? model.now, model.now);
  const wanted = { key: filter.key.bind(filter), worker: filter.workers.bind(filter) };
  // Converting the peak's time back and forth could put it just before its own reading.
  const isPeak = at === execution.clock.recorded(memory.peak.time);
  return { ...memory.at(isPeak ? memory.peak.time : execution.clock.of(at), wanted), at };
}

export function termsIgnoredByMemory({ model }: Analysis, filter = ""): Term[] {
  return filtered(model, filter).filter.terms.filter((term) => !isAboutKeys(term) && term.field !== "worker");
}

/** For `prefixColours`. */
export function prefixIdOf({ model }: Analysis, taskPrefix: string): number {
  return model.tasks.prefixes.find(taskPrefix) ?? 0;
}

/** The names that the user knows the tasks of one of Dask's prefixes by. */
export function namesOfPrefix({ data }: Profiled, taskPrefix: string): string[] {
  const names = data.prefixes.flatMap((each) => (each.taskPrefix === taskPrefix ? each.prefix : []));
  return names.length > 0 ? [...new Set(names)] : [taskPrefix];
}

/** Tells by a key's id whether a filter is about its task. */
export function keyTester({ model }: Analysis, filter?: string): (keyId: number) => boolean {
  return taskTest(model, filtered(model, filter));
}

export function namesKeys({ model }: Analysis, filter?: string): boolean {
  return filtered(model, filter).filter.namesKeys;
}
