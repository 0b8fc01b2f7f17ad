/** Tasks: one in detail, and all of them counted by state. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Model } from "../model/model.ts";
import { taskAt } from "../model/snapshot.ts";
import type { Source } from "../protocol/findings.ts";
import type { Machine } from "../protocol/queries.ts";
import { filtered, filteredByKey, type Scope } from "./filtered.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";
import { type Bins, binsOf } from "./sampling.ts";
import { nameOf, type WorkerName } from "./worker-names.ts";

export interface TaskState {
  key: string;
  /** In the scheduler's view, or "" if no scheduler had heard of it yet. */
  state: string;
}

export interface TaskData extends TaskState {
  since: number;
  /** Where it is processing, or else a worker that has its result. */
  worker: WorkerName | undefined;
  /** How long its latest run took, not counting pauses by the debugger. */
  runSeconds: number | undefined;
  restrictions: ReturnType<Model["tasks"]["declarationAt"]>["restrictions"];
  /** The line that submitted it. */
  source: Source | null;
  dependencies: Page<TaskState>;
  dependents: Page<TaskState>;
}

export function taskStates(model: Model, keys: number[], at: number, page: PageRequest): Page<TaskState> {
  return pageOfList(keys, page, (key) => ({ key: model.keyText(key), state: taskAt(model, key, at).state }));
}

function runSeconds(model: Model, key: number, at: number): number | undefined {
  const { history } = model;
  const started = history
    .rowsOfKey(key)
    .findLast((row) => history.stateOf(row) === "executing" && history.timeOf(row) <= at);
  if (!started) return undefined;
  const run = model.workerOfRow(started)?.node?.runs.find(key, history.timeOf(started) - 1e-6, model.now);
  return run && model.elapsed(run.start, Math.min(run.end, model.now));
}

/** The page applies to the dependencies and to the dependents. Undefined if the source has no such task. */
export function task(
  { model }: Analysis,
  key: string,
  { at = model.now, ...page }: Pick<Scope, "at"> & PageRequest = {},
): TaskData | undefined {
  const id = model.tasks.keys.find(key);
  if (!id) return undefined;
  const { state, since, processingOn, replicas } = taskAt(model, id, at);
  const { dependencies, restrictions } = model.tasks.declarationAt(id, at);
  const worker = processingOn ?? replicas[0];
  return {
    key,
    state,
    since,
    worker: worker && nameOf(worker),
    runSeconds: runSeconds(model, id, at),
    restrictions,
    source: model.tasks.sourceOf(id),
    dependencies: taskStates(model, [...dependencies], at, page),
    dependents: taskStates(model, model.tasks.dependentsOf(id), at, page),
  };
}

/** Whether any task matches the filter's keys and prefixes, and whether it has any of those. */
export function taskMatches({ model }: Analysis, filter?: string): { any: boolean; byKey: boolean } {
  const { filter: terms, timeline } = filteredByKey(model, filter);
  return { any: timeline.length > 0 && model.tasks.count > 0, byKey: terms.namesKeys };
}

/** How many tasks the scheduler has in each state at the end of each bin. Bins after the source's end are empty. */
export function stateSeries(
  { model }: Analysis,
  request: Pick<Scope, "filter"> & Bins,
): Record<string, number>[] {
  const { timeline } = filteredByKey(model, request.filter);
  return binsOf(request).map(({ from, to }) =>
    from > model.now ? {} : Object.fromEntries(timeline.stateCounts(timeline.positionAt(to))),
  );
}

/** The scheduler's and the workers' states, with how often each transition has happened. */
export function stateMachines({ model }: Analysis, { filter, at = model.now }: Scope = {}): Machine[] {
  const [{ timeline }, { timeline: ofTasks }] = [filtered(model, filter), filteredByKey(model, filter)];
  const counts = timeline.edgeCounts(timeline.positionAt(at));
  return (["scheduler", "worker"] as const).map((side) => ({
    side,
    states: Object.fromEntries(ofTasks.stateCounts(ofTasks.positionAt(at), side)),
    edges: model.history.edges
      .filter(({ id, kind }) => (kind === side || kind === `failed-${side}`) && (counts[id] ?? 0) > 0)
      .map(({ id, kind, from, to }) => ({ from, to, count: counts[id] ?? 0, failed: kind !== side })),
  }));
}
