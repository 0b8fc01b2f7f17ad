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
  restrictions: ReturnType<Model["tasks"]["declarationAt"]>["restrictions"];
  /** The line that submitted it. */
  source: Source | null;
  dependencies: Page<TaskState>;
  dependents: Page<TaskState>;
}

export function taskStates(model: Model, keys: number[], at: number, page: PageRequest): Page<TaskState> {
  return pageOfList(keys, page, (key) => ({ key: model.keyText(key), state: taskAt(model, key, at).state }));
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
    restrictions,
    source: model.tasks.sourceOf(id),
    dependencies: taskStates(model, [...dependencies], at, page),
    dependents: taskStates(model, model.tasks.dependentsOf(id), at, page),
  };
}

export interface TaskMatches {
  /** Whether any task has been submitted, and whether any row matches the filter. */
  submitted: boolean;
  any: boolean;
  /** The workers that it leaves, by id. */
  workers: number[];
  /** The states that it names. */
  states: string[];
  /** Whether it has terms that a count of tasks by state cannot follow. */
  uncounted: boolean;
}

/** What a filter leaves of a chart of tasks. */
export function taskMatches({ model }: Analysis, text?: string): TaskMatches {
  const { filter, timeline } = filtered(model, text);
  const { state, worker, stimulus, text: words } = filter.values;
  return {
    submitted: model.tasks.count > 0,
    any: timeline.length > 0,
    workers: model.roster.incarnations.filter((each) => filter.workers(each)).map(({ id }) => id),
    states: state.flatMap((value) => value.split("->")).filter((name) => name !== "*"),
    uncounted: worker.length + stimulus.length + words.length > 0,
  };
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
