/** The data API of every front end: plain values, with no sentences, pixels, clock or IO. */
export type { Analysis } from "../analysis/engine/analysis.ts";
export * from "./cell-findings.ts";
export * from "./completions.ts";
export * from "./events.ts";
export type { Term } from "./filter-terms.ts";
export type { Scope } from "./filtered.ts";
export * from "./findings.ts";
export * from "./fingerprint.ts";
export * from "./graph/neighbours.ts";
export * from "./graph/shape.ts";
export * from "./keys.ts";
export { type Life, life, type RunEnding, type TaskRun } from "./lives.ts";
export * from "./opening.ts";
export * from "./outcome.ts";
export * from "./overview.ts";
export type { Page, PageRequest } from "./page.ts";
export * from "./prefixes.ts";
export * from "./profile/comparison.ts";
export * from "./profile/flame.ts";
export * from "./profile/line-costs.ts";
export * from "./profile/memory-layers.ts";
export * from "./profile/path-spans.ts";
export * from "./profile/profile.ts";
export * from "./profile/profiled.ts";
export * from "./profile/run-costs.ts";
export { failedTransitions, keyName, prefixName, type RunGroup, raisedRuns, runs } from "./runs.ts";
export { type Bins, binsOf, type Interval, type Window } from "./sampling.ts";
export * from "./sites.ts";
export * from "./source.ts";
export * from "./steals.ts";
export * from "./story.ts";
export * from "./streams.ts";
export * from "./task-list.ts";
export {
  stateMachines,
  stateSeries,
  type TaskData,
  type TaskMatches,
  type TaskState,
  task,
  taskMatches,
} from "./tasks.ts";
export * from "./why.ts";
export * from "./work.ts";
export { namesWorker, type WorkerName } from "./worker-names.ts";
export * from "./workers.ts";
