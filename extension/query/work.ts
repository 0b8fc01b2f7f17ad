/** What ran in the whole of a source, by prefix and by worker. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { builtOf } from "../analysis/facts/provenance.ts";
import { getOrAdd } from "../common/maps.ts";
import type { Model } from "../model/model.ts";
import type { Source } from "../protocol/findings.ts";
import { stepNameOf } from "../protocol/keys.ts";
import type { Fate } from "../protocol/outcome.ts";
import { isAboutKeys } from "./filter.ts";
import type { Term } from "./filter-terms.ts";
import { filtered, type Scope } from "./filtered.ts";
import { remembered } from "./remembered.ts";
import { tracksOf } from "./runs.ts";
import { type WorkerData, workers } from "./workers.ts";

/** Finding the line of a step is slow, so of each prefix only the first steps are looked up. */
const STEPS_TRACED = 16;

export interface PrefixWork {
  id: number;
  prefix: string;
  ended: Record<Fate, number>;
  runs: number;
  /** On threads, without pauses by the debugger. */
  seconds: number;
  longest: { key: string; seconds: number } | undefined;
  /** Of all its results. */
  bytes: number;
  /** The lines that built its steps, or else those that submitted them. */
  sources: Source[];
}

export interface WorkerWork extends WorkerData {
  runs: number;
  seconds: number;
  /** The seconds that its threads were there for, from the first run on any worker to the last. */
  available: number;
  peakBytes: number;
}

export interface Work {
  /** The one that ran longest first. */
  prefixes: PrefixWork[];
  workers: WorkerWork[];
  /** The terms of the filter that are about neither keys nor workers. */
  ignored: Term[];
}

function noWork({ tasks }: Model, id: number): PrefixWork {
  const ended = { finished: 0, failed: 0, cancelled: 0, unfinished: 0 };
  const prefix = tasks.prefixes.text(id);
  return { id, prefix, ended, runs: 0, seconds: 0, longest: undefined, bytes: 0, sources: [] };
}

/** Adds up the runs of one worker, and calls `onRun` with each. */
function tallyRuns(
  model: Model,
  worker: WorkerData,
  wanted: (key: number) => boolean,
  onRun: (key: number, seconds: number) => void,
): { runs: number; seconds: number } {
  const total = { runs: 0, seconds: 0 };
  for (const { key, start, end } of tracksOf(model.roster.incarnation(worker.id))) {
    for (let run = 0; run < key.length; run++) {
      if (!wanted(key.get(run))) continue;
      const seconds = model.elapsed(start.get(run), Math.min(model.now, end.get(run)));
      total.runs++;
      total.seconds += seconds;
      onRun(key.get(run), seconds);
    }
  }
  return total;
}

/** From the start of the first run to the end of the last. */
function workingTime({ roster, now }: Model): { from: number; to: number } {
  const span = { from: now, to: Number.NEGATIVE_INFINITY };
  for (const { start, end } of roster.nodes.flatMap(({ runs }) => runs.tracks)) {
    span.from = Math.min(span.from, start.get(0));
    span.to = Math.max(span.to, Math.min(now, end.get(end.length - 1)));
  }
  return span;
}

function peakBytes({ roster }: Model, id: number): number {
  const samples = roster.incarnation(id)?.node?.memory.values.process;
  return samples?.values.reduce((most, bytes) => Math.max(most, bytes), 0) ?? 0;
}

/** Collects the lines of one prefix's tasks. Only the first steps from each submitting line are traced further. */
function lineCollector(model: Model, { sources }: PrefixWork): (key: number) => void {
  const traced = new Map<number, string[]>();
  return (key) => {
    const [steps, text] = [getOrAdd(traced, model.tasks.siteId(key), () => []), model.keyText(key)];
    if (steps.length >= STEPS_TRACED || steps.some((step) => text.startsWith(step, 2))) return;
    steps.push(stepNameOf(text));
    const source = builtOf(model, key, []) ?? model.tasks.sourceOf(key);
    if (source && !sources.some(({ file, line }) => file === source.file && line === source.line))
      sources.push(source);
  };
}

/** Of a filter, the terms about keys and workers apply. With a worker, only the tasks that ran on it count. */
export function work(analysis: Analysis, { filter }: Pick<Scope, "filter"> = {}): Work {
  return filter ? tally(analysis, filter) : remembered(analysis, "work", () => tally(analysis, ""));
}

function tally(analysis: Analysis, text: string): Work {
  const { model } = analysis;
  const { tasks, fates, now } = model;
  const { filter } = filtered(model, text);
  const prefixes = new Map<number, { work: PrefixWork; addLine: (key: number) => void }>();
  const prefixOf = (key: number) =>
    getOrAdd(prefixes, tasks.prefixId(key), () => {
      const work = noWork(model, tasks.prefixId(key));
      return { work, addLine: lineCollector(model, work) };
    });
  const ran = new Uint8Array(tasks.keys.size);
  const addRun = (key: number, seconds: number) => {
    const { work } = prefixOf(key);
    ran[key] = 1;
    work.runs++;
    work.seconds += seconds;
    if (seconds > (work.longest?.seconds ?? -1)) work.longest = { key: model.keyText(key), seconds };
  };
  const { from, to } = workingTime(model);
  const byWorker = workers(analysis)
    .items.filter(({ id }) => filter.workers(model.roster.incarnation(id)))
    .map((worker) => {
      const [since, until] = [Math.max(from, worker.start), Math.min(to, worker.end ?? now)];
      return {
        ...worker,
        ...tallyRuns(model, worker, (key) => filter.key(key), addRun),
        available: until > since ? worker.threads * model.elapsed(since, until) : 0,
        peakBytes: peakBytes(model, worker.id),
      };
    });
  const anywhere = filter.values.worker.length === 0;
  for (let key = 1; key < ran.length; key++) {
    const fate = (ran[key] || (anywhere && filter.key(key))) && fates.of(key, now);
    if (!fate) continue;
    const { work, addLine } = prefixOf(key);
    work.ended[fate]++;
    work.bytes += tasks.bytes.get(key);
    addLine(key);
  }
  const byPrefix = [...prefixes.values()].map(({ work }) => work);
  return {
    prefixes: byPrefix.sort((a, b) => b.seconds - a.seconds || a.id - b.id),
    workers: byWorker,
    ignored: filter.terms.filter((term) => !isAboutKeys(term) && term.field !== "worker"),
  };
}
