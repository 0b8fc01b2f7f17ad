/** What an insight is, and what several of them share. */
import { greatest, group as groupBy, sum } from "d3-array";
import type { EventOf } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Wording } from "../engine/check.ts";
import { lineOfStep } from "../facts/provenance.ts";
import type { Attempt } from "./attempts.ts";
import type { Group } from "./groups.ts";
import type { Profiler } from "./profiler.ts";
import { peakOf, type Stay } from "./stays.ts";

/** A change is worth telling of if it saves both this much and this share, of the job's time or of its peak. */
export const WORTH = { seconds: 1, ofSeconds: 0.15, bytes: 100e6, ofBytes: 0.25 };

export interface Suggestion<Facts> {
  /** Everything that `describe` needs, as values that survive JSON. */
  facts: Facts;
  /** A run that shows it. */
  example: Attempt;
  /** The line to change. By default, that of the example's group. */
  source?: Source | null;
  /** When it shows best. By default, in the middle of the example. */
  moment?: number;
  savesSeconds?: number;
  savesBytes?: number;
}

export interface Insight<Facts = unknown> {
  id: string;
  title: string;
  /** Its row in the docs, in Markdown. */
  docs: { about: "time" | "memory"; finds: string; remedy: string };
  find(profiler: Profiler): Suggestion<Facts>[];
  /** Called only by `text/`, which adds the saving. `where` is " at job.py:12", or empty. */
  describe(facts: Facts, where: string): Wording;
}

/** The fewest seconds that are worth saving. */
export function worthSeconds({ execution }: Profiler): number {
  return Math.max(WORTH.seconds, WORTH.ofSeconds * execution.seconds);
}

export function worthBytes({ memory }: Profiler): number {
  return Math.max(WORTH.bytes, WORTH.ofBytes * memory.peak.bytes);
}

/** Replaying is slow, so an insight tries only the few groups with the most seconds at stake, if that is enough. */
export function mostAtStake(profiler: Profiler, secondsOf: (attempt: Attempt) => number): [Group, number][] {
  return profiler.execution.groups.all
    .map((group): [Group, number] => [group, sum(group.attempts, secondsOf)])
    .filter(([, seconds]) => seconds >= worthSeconds(profiler))
    .sort(([, a], [, b]) => b - a)
    .slice(0, 3);
}

/** The runs on the critical path. One that never finished is hung or has failed, which is for a check to say. */
export function criticalRuns({ path }: Profiler): Set<Attempt> {
  return new Set(path.map(({ attempt }) => attempt).filter(({ finished }) => finished));
}

/** The few groups whose results come to the most at once, if that is enough, each with its stays. */
export function largestGroups(profiler: Profiler): [Group, Stay[]][] {
  const enough = worthBytes(profiler);
  return [...groupBy(profiler.memory.stays, ({ group }) => group)]
    .filter(([, stays]) => sum(stays, ({ bytes }) => bytes) >= enough)
    .map(([group, stays]) => ({ group, stays, bytes: peakOf(stays).bytes }))
    .filter(({ bytes }) => bytes >= enough)
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, 3)
    .map(({ group, stays }) => [group, stays]);
}

/** The run that made a result. Scattered data has none. */
export function runOf({ group, key }: Stay): Attempt | undefined {
  return group.attempts.find((attempt) => attempt.key === key);
}

/** The memory that a run's worker has for each of its threads, or 0 if it has no limit. */
export function roomOf({ worker }: Attempt): number {
  return worker.memoryLimit / worker.threads;
}

/** The one of some runs, of which there must be any, that has the most of something. */
export function most(attempts: Attempt[], amountOf: (attempt: Attempt) => number): Attempt {
  return greatest(attempts, amountOf) ?? (attempts[0] as Attempt);
}

type Passed = EventOf<"call">["passes"][number];

/** The line that set what a call passes as the argument that `choose` picks, or else the call's own. */
export function lineOfArgument(
  { model }: Profiler,
  call: Source | null,
  choose: (passes: Passed[]) => Passed | undefined,
): Source | null {
  const passed = choose(model.workload.callAt(call)?.passes ?? []);
  return call && passed ? { file: call.file, line: passed.line } : call;
}

/** Where a group's inputs were chosen: for futures, the line that set their first variable argument. */
export function lineOfInputs(profiler: Profiler, { source, lazy }: Group): Source | null {
  return lazy ? source : lineOfArgument(profiler, source, (passes) => passes.find(({ keyword }) => !keyword));
}

/** Chunks are chosen at the first of the steps that have as many, which for a fused task is inside it. */
export function lineOfChunks(profiler: Profiler, last: Group): Source | null {
  const chain = new Set([last]);
  for (const each of chain) {
    const input = each.attempts[0]?.lastInput?.group;
    if (each.lazy && input?.attempts.length === each.attempts.length) chain.add(input);
  }
  const group = [...chain].at(-1) ?? last;
  const lines = group.step?.first.map((name) => lineOfStep(profiler.model.origins, name)) ?? [];
  return lines.find(Boolean) ?? lineOfInputs(profiler, group);
}
