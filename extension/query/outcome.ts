/** Where the work stands: what was running when it stopped, and which task to ask about. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { worstMoment } from "../analysis/explain/why.ts";
import { givenUpAt } from "../analysis/facts/abandoned.ts";
import { usersFrame } from "../analysis/facts/names.ts";
import { tallyFates } from "../analysis/facts/requests.ts";
import { whereaboutsOf, whereaboutsOfTask } from "../analysis/facts/whereabouts.ts";
import type { Model } from "../model/model.ts";
import type { Whereabouts } from "../protocol/facts.ts";
import type { OutcomeData } from "../protocol/outcome.ts";
import { remembered } from "./remembered.ts";

/** Whatever ends a wait may reach the workers first, so they are looked at this long before. */
const BEFORE_SECONDS = 0.25;

export interface RunningTask {
  key: string;
  worker: string;
  seconds: number;
  /** Undefined if its stack had not been sampled. */
  where: Whereabouts | undefined;
}

export interface Running {
  at: number;
  /** The one that had run longest first. */
  tasks: RunningTask[];
  /** The clients' threads that were waiting in the user's code. */
  clients: Whereabouts[];
}

/** Unless the work finished: what was running when the client gave up, or the run was stopped, or the source ends. */
export function runningAtEnd(analysis: Analysis, outcome: OutcomeData): Running {
  return remembered(analysis, "running", () => findRunning(analysis.model, outcome), outcome);
}

function findRunning(model: Model, outcome: OutcomeData): Running {
  const stopped = model.stoppingAt ?? model.now;
  if (outcome.state === "finished") return { at: stopped, tasks: [], clients: [] };
  const [awaited] = "upstream" in outcome ? outcome.asked.first : [];
  const givenUp = awaited === undefined ? stopped : givenUpAt(model, model.keyId(awaited));
  const at = givenUp < stopped ? givenUp - BEFORE_SECONDS : stopped;
  const tasks = model.roster.nodes.flatMap((node) =>
    node.runs.at(at).map(({ key, since }) => ({
      key: model.keyText(key),
      worker: node.label,
      seconds: model.elapsed(since, at),
      where: whereaboutsOfTask(model, { key, node, since }, at),
    })),
  );
  const samples = model.samples.at(at);
  const clients = samples.filter(
    ({ role, stack }) => role === "client" && usersFrame(model.samples.stacks.framesOf(stack)),
  );
  return {
    at,
    tasks: tasks.sort((a, b) => b.seconds - a.seconds),
    clients: clients.map((sample) => whereaboutsOf(model, sample, samples)),
  };
}

/** For how long no task has finished. */
export function secondsSinceProgress({ model }: Analysis): number {
  return model.elapsed(Math.max(model.fates.lastFinish, model.fates.firstStart ?? 0));
}

/** The result that failed, or that a client waited for; or else the task of the worst warning or error. */
export function troubledKey(analysis: Analysis, outcome: OutcomeData): string | undefined {
  const { model } = analysis;
  if ("failure" in outcome) return outcome.asked;
  if ("upstream" in outcome) return outcome.asked.first[0];
  const findings = analysis.findings();
  if ("finding" in outcome) return findings.find(({ id }) => id === outcome.finding)?.keys[0];
  const last = remembered(analysis, "awaited", () => {
    const open = new Set(tallyFates(model).asked.unfinished);
    return [...open].find((key) => !model.tasks.dependentsOf(key).some((other) => open.has(other)));
  });
  if (last !== undefined) return model.keyText(last);
  return findings.find(({ severity, keys }) => severity !== "info" && keys.length > 0)?.keys[0];
}

/** One stimulus can fail many tasks. At `time`, the scheduler may be only part of the way through them. */
function lastErredWith({ history, timeline }: Model, time: number): number {
  let [end, stimulus] = [time, ""];
  for (let position = Math.max(0, timeline.positionAt(time) - 1); position < timeline.length; position++) {
    const row = timeline.rowAt(position);
    if (history.edgeOf(row).view !== "scheduler") continue;
    stimulus ||= history.stimulusOf(row);
    if (!stimulus || history.stimulusOf(row) !== stimulus) break;
    if (history.stateOf(row) === "erred") end = Math.max(end, history.timeOf(row));
  }
  return end;
}

/**
 * The moment that tells most of a run that is over: when the work failed, was given up or finished. By the end of a
 * recording the workers have left, and every task is forgotten.
 */
export function tellingMoment(analysis: Analysis, outcome: OutcomeData): number | undefined {
  const { model } = analysis;
  if (!model.has("pulses")) return undefined;
  if ("failure" in outcome) return lastErredWith(model, worstMoment(model, model.keyId(outcome.asked)));
  if ("finding" in outcome) return analysis.findings().find(({ id }) => id === outcome.finding)?.moment;
  if (outcome.state === "unfinished") return runningAtEnd(analysis, outcome).at;
  if (outcome.state !== "finished") return undefined;
  return model.fates.lastFinish || model.roster.incarnations.at(-1)?.joined?.time;
}
