/** Where a run's time and memory went, and what would win some back. */
import { greatest, sum } from "d3-array";
import type { Analysis } from "../../analysis/engine/analysis.ts";
import { groupName } from "../../analysis/profile/groups.ts";
import { Profiler } from "../../analysis/profile/profiler.ts";
import { insightsOf } from "../../analysis/profile/rank.ts";
import { cachedUntilNextEvent } from "../../model/cached.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import {
  ALL_USES,
  type Blind,
  type InsightData,
  type MemoryData,
  type PathStep,
  type Prediction,
  type PrefixProfile,
  type ProfileData,
  USES,
} from "../../protocol/profile.ts";
import { filtered, type Scope } from "../filtered.ts";
import { remembered } from "../remembered.ts";

/** What-if is given for these multiples of the workers that there were. */
const SCALES = [0.5, 2, 4];

const profilerOfModel = cachedUntilNextEvent((model) => new Profiler(model));
const ranked = cachedUntilNextEvent((model) => insightsOf(profilerOfModel(model)));

/** For the other queries of this folder. It is made anew, in a pass over every run, when the source has grown. */
export function profilerOf({ model }: Analysis): Profiler {
  return profilerOfModel(model);
}

/** The best first. */
export function insights(analysis: Analysis): InsightData[] {
  return ranked(analysis.model).insights;
}

/** Of a filter, the terms about keys and workers apply. By default it is the moment of the peak. */
export function memoryAt(analysis: Analysis, { at, filter: text }: Scope = {}): MemoryData {
  const { memory, execution } = profilerOf(analysis);
  const { filter } = filtered(analysis.model, text);
  const wanted = {
    key: (key: number) => filter.key(key),
    worker: (worker: Incarnation) => filter.workers(worker),
  };
  return memory.at(at === undefined ? memory.peak.time : execution.clock.of(at), wanted);
}

/** The one that ran longest first. */
export function prefixProfiles(analysis: Analysis): PrefixProfile[] {
  const { execution, path, model } = profilerOf(analysis);
  const critical = new Map<object, number>();
  for (const { attempt } of path)
    critical.set(attempt.group, (critical.get(attempt.group) ?? 0) + attempt.seconds);
  const recorded = execution.groups.all
    .filter(({ attempts }) => attempts.length > 0)
    .map((group) => ({
      ...groupName(group),
      runs: group.attempts.length,
      seconds: sum(group.attempts, ({ seconds }) => seconds),
      cpuSeconds: sum(group.attempts, ({ cpu }) => cpu),
      bytes: sum(group.attempts, ({ key, finished }) => (finished ? model.tasks.bytes.get(key) : 0)),
      criticalSeconds: critical.get(group) ?? 0,
    }));
  // Totals know only prefixes, so each takes the place of all the groups that have its prefix.
  const exact = [...model.workload.totals.values()].map(({ prefix, cpu, runs, seconds, bytes }) => {
    const parts = recorded.filter(({ taskPrefix }) => taskPrefix === prefix);
    const name = groupName(
      greatest(parts, (part) => part.seconds) ?? { prefix, taskPrefix: prefix, source: null },
    );
    return {
      ...name,
      runs,
      seconds,
      cpuSeconds: cpu,
      bytes,
      criticalSeconds: sum(parts, (part) => part.criticalSeconds),
    };
  });
  const others = recorded.filter(({ taskPrefix }) => !model.workload.totals.has(taskPrefix));
  return [...exact, ...others].sort((a, b) => b.seconds - a.seconds);
}

export function criticalPath(analysis: Analysis): PathStep[] {
  const { path, execution, model } = profilerOf(analysis);
  return path.map(({ attempt: { key, group, worker, start, seconds }, after, delays }) => ({
    key: model.keyText(key),
    ...groupName(group),
    worker: worker.id,
    start: execution.clock.recorded(start),
    seconds,
    after,
    delays: Object.fromEntries(Object.entries(delays).filter(([, delay]) => delay > 0)),
  }));
}

function workersOf({ execution }: Profiler): number {
  return Math.max(1, Math.round(execution.average(() => 1)));
}

/** The run's time with this many workers, and with the tasks of one prefix, as the user knows it, twice as fast. */
export function whatIf(analysis: Analysis, change: { workers?: number; faster?: string }): Prediction {
  const profiler = profilerOf(analysis);
  const { workers = workersOf(profiler), faster = null } = change;
  const seconds = profiler.replay.predict({
    scale: workers / workersOf(profiler),
    seconds: ({ group }, time) => (group.prefix === faster ? time / 2 : time),
  });
  return { workers, faster, seconds };
}

function predictions(analysis: Analysis, prefixes: PrefixProfile[], asked: number | undefined): Prediction[] {
  const had = workersOf(profilerOf(analysis));
  const counts = new Set(
    [...SCALES.map((scale) => Math.ceil(had * scale)), asked ?? had].sort((a, b) => a - b),
  );
  if (asked !== had) counts.delete(had);
  const slowest = greatest(prefixes, ({ criticalSeconds }) => criticalSeconds);
  if (!slowest) return [];
  return [
    ...[...counts].map((workers) => whatIf(analysis, { workers })),
    whatIf(analysis, { faster: slowest.prefix }),
  ];
}

function blindSpots(analysis: Analysis): Blind[] {
  const { model, execution } = profilerOf(analysis);
  if (execution.attempts.length === 0) return [{ what: "no-runs" }];
  const lacks = {
    costs: execution.attempts.some(({ worker }) => worker.node?.about?.cores === undefined),
    samples: model.samples.stacks.frames.length === 0,
    client: !execution.submissions.some(({ source }) => source),
    "before-attach": model.attachedAt !== undefined,
    "missing-events": model.gaps.length > 0 && model.thinnedAt === undefined,
  };
  const { cutoff: from } = execution;
  return [
    ...(Object.keys(lacks) as (keyof typeof lacks)[]).filter((what) => lacks[what]).map((what) => ({ what })),
    ...(from < Number.POSITIVE_INFINITY
      ? [{ what: from === model.thinnedAt ? "thinned" : "too-many-runs", from } as const]
      : []),
    ...ranked(analysis.model).failed,
  ];
}

function totalsOf({ model, execution }: Profiler): ProfileData["totals"] {
  const traffic = model.roster.nodes.map((node) => node.traffic);
  const [transfers, spills] = [
    traffic.flatMap((each) => each.transfers.items),
    traffic.flatMap((each) => each.spills.items),
  ];
  return {
    transferSeconds: sum(transfers, ({ start, end = start }) => model.elapsed(start, end)),
    transferBytes: sum(transfers, ({ keys }) => sum(keys, (key) => model.tasks.bytes.get(key))),
    spillSeconds: sum(spills, ({ start, end }) => end - start),
    spillBytes: sum(spills, ({ bytes }) => bytes),
    graphBytes: sum(execution.submissions, ({ bytes }) => bytes),
  };
}

/** `workers` asks for one more prediction. */
export function profile(analysis: Analysis, { workers }: { workers?: number } = {}): ProfileData {
  return remembered(analysis, "profile", () => makeProfile(analysis, workers), workers);
}

function makeProfile(analysis: Analysis, workers: number | undefined): ProfileData {
  const profiler = profilerOf(analysis);
  const { execution, budget } = profiler;
  const [uses, prefixes] = [budget.between(), prefixProfiles(analysis)];
  const time = { compute: 0, blocked: 0, transfer: 0, spill: 0, idle: 0 };
  for (const use of ALL_USES) time[USES[use]] += uses[use];
  return {
    start: execution.clock.recorded(execution.start),
    end: execution.clock.recorded(execution.end),
    seconds: execution.seconds,
    workers: execution.average(() => 1),
    threads: execution.average(({ threads }) => threads),
    time,
    uses,
    totals: totalsOf(profiler),
    prefixes,
    criticalPath: criticalPath(analysis),
    whatIf: predictions(analysis, prefixes, workers),
    peak: memoryAt(analysis),
    insights: insights(analysis),
    blind: blindSpots(analysis),
  };
}
