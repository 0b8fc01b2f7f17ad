/** The names of a profile's parts, which the terminal and the inspector share. */
import type { Delay, HolderData, Prediction, Use } from "../protocol/profile.ts";
import type { Text } from "../protocol/text.ts";
import { count } from "./format.ts";
import { quote, text } from "./text.ts";

export const USE_NAMES: Record<Use, string> = {
  compute: "computing",
  io: "reading or sleeping",
  lock: "waiting for a lock",
  gil: "waiting for the GIL",
  core: "waiting for a core",
  transfer: "waiting for data",
  spill: "waiting for the disk",
  unsubmitted: "nothing more was submitted",
  unready: "nothing was ready",
  scheduler: "the scheduler was busy",
  restricted: "the tasks were restricted",
  uneven: "the tasks were on other workers",
  paused: "the worker was paused",
};

export const DELAY_NAMES: Record<Delay, string> = {
  client: "the client's own time",
  graph: "building and sending graphs",
  worker: "waiting for a worker",
  transfer: "transfers",
  spill: "spilling",
  scheduler: "scheduling",
};

/** Why some results are still in memory. */
export function keeperText({ why, by }: Pick<HolderData, "why" | "by">): Text {
  const other = by === null ? "a dependent" : quote(by);
  switch (why) {
    case "future":
      return text`a future in the client`;
    case "persisted":
      return text`a persisted collection`;
    case "published":
      return text`kept as ${other}`;
    case "in-use":
      return text`in use by ${other}`;
    case "ready-dependent":
      return text`${other} waits for a thread`;
    case "waiting-dependent":
      return text`${other} waits on something else`;
    case "replica":
      return text`a spare replica`;
    case "temporary":
      return text`taken by running tasks`;
  }
}

export function predictionText({ workers, faster }: Prediction): Text {
  return faster === null ? text`with ${count(workers, "worker")}` : text`with ${quote(faster)} twice as fast`;
}

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.5 ? "<1%" : `${Math.round(share)}%`;
}
