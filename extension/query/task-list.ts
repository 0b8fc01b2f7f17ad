/** Every task, with how it ended, how long it ran and how large its result was. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import { matchingKeys } from "../model/keys.ts";
import type { Model } from "../model/model.ts";
import type { Source } from "../protocol/findings.ts";
import type { Fate } from "../protocol/outcome.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

export const TASK_ORDERS = ["duration", "bytes"] as const;
const FATES: Fate[] = ["finished", "failed", "cancelled", "unfinished"];
/** What a list can be narrowed to: a state of the scheduler's, or a fate. */
export const TASK_STATES = [
  ...["waiting", "no-worker", "queued", "processing", "memory", "erred", "released", "forgotten"],
  ...FATES,
];

export interface TaskListing {
  key: string;
  /** The state in which its work ended or stands, and not the "forgotten" that every task comes to. */
  state: string;
  fate: Fate;
  /** Of its latest run, without pauses by the debugger. It is 0 if no run was seen. */
  seconds: number;
  /** Of its result. It is 0 if none was seen. */
  bytes: number;
  worker: string | null;
  source: Source | null;
}

export interface TaskListRequest extends PageRequest {
  state?: string;
  /** As for `matchKeys`. */
  key?: string;
  /** Largest first. Without it, tasks come in the order in which they were first seen. */
  sort?: (typeof TASK_ORDERS)[number];
}

interface LatestRuns {
  seconds: Float64Array;
  workers: (Incarnation | undefined)[];
}

/** By key, from one pass over all runs. */
function latestRuns(model: Model): LatestRuns {
  const length = model.tasks.keys.size;
  const starts = new Float64Array(length).fill(Number.NEGATIVE_INFINITY);
  const latest: LatestRuns = { seconds: new Float64Array(length), workers: new Array(length) };
  for (const { runs, incarnation } of model.roster.nodes) {
    for (const track of runs.tracks) {
      for (let run = 0; run < track.key.length; run++) {
        const [key, start] = [track.key.get(run), track.start.get(run)];
        if (start < (starts[key] as number)) continue;
        starts[key] = start;
        latest.seconds[key] = model.elapsed(start, Math.min(track.end.get(run), model.now));
        latest.workers[key] = incarnation;
      }
    }
  }
  return latest;
}

function stateOf({ fates, history }: Model, key: number, fate: Fate): string {
  if (fate === "finished") return "memory";
  if (fate === "failed") return "erred";
  if (fates.neverArrived(key)) return "unknown";
  const { from, to } = history.edgeOf(fates.rowOf(key));
  return fate === "unfinished" && (to === "released" || to === "forgotten") ? from : to;
}

export function taskList(
  { model }: Analysis,
  { state, key: typed, sort, ...page }: TaskListRequest = {},
): Page<TaskListing> {
  const { tasks, fates, now } = model;
  const runs = latestRuns(model);
  const candidates =
    typed === undefined ? [...Array(tasks.keys.size).keys()] : matchingKeys(tasks.keys, typed);
  const keys = candidates.filter((key) => {
    const fate = fates.of(key, now);
    return fate && (state === undefined || state === fate || state === stateOf(model, key, fate));
  });
  const measures = sort === "bytes" ? tasks.bytes.values : runs.seconds;
  if (sort) keys.sort((a, b) => (measures[b] ?? 0) - (measures[a] ?? 0));
  return pageOfList(keys, page, (key) => {
    const fate = fates.of(key, now) as Fate;
    return {
      key: model.keyText(key),
      state: stateOf(model, key, fate),
      fate,
      seconds: runs.seconds[key] ?? 0,
      bytes: tasks.bytes.get(key),
      worker: (runs.workers[key] ?? model.workerOfRow(fates.rowOf(key)))?.label ?? null,
      source: tasks.sourceOf(key),
    };
  });
}
