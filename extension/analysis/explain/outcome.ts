/** What became of the work that was asked for. */

import { PENDING } from "../../model/cluster/fates.ts";
import type { Model } from "../../model/model.ts";
import type { Failure, Fate, OutcomeData } from "../../protocol/outcome.ts";
import type { Analysis } from "../engine/analysis.ts";
import { abandonmentOf, givenUpAt } from "../facts/abandoned.ts";
import { listTasks } from "../facts/names.ts";
import { type Tally, tallyFates } from "../facts/requests.ts";
import { why, worstMoment } from "./why.ts";

export function failureOf(analysis: Analysis, key: number): Failure {
  const cause = why(analysis, key)[0]?.cause;
  if (cause?.kind === "raised") return { kind: "raised", error: cause.error };
  if (cause?.kind === "failed-by-scheduler" || cause?.kind === "refused") return cause;
  return cause?.kind === "killed" ? { kind: "killed", ending: cause.ending } : { kind: "unknown" };
}

/** The results that were asked for and failed with the task of the leading finding. */
function failedWith({ model }: Analysis, key: number | undefined, asked: number[]): number[] {
  const hasFailed = (each: number) => model.fates.of(each, model.now) === "failed";
  const reached = new Set(key !== undefined && hasFailed(key) ? [key] : []);
  for (const each of reached)
    for (const next of model.tasks.dependentsOf(each).filter(hasFailed)) reached.add(next);
  return asked.filter((each) => reached.has(each));
}

function failed(analysis: Analysis, { asked, ended, failedOfThemselves }: Tally): OutcomeData {
  const { model } = analysis;
  const { fates, history } = model;
  const leading = analysis.ledger.leadingKey();
  const led = failedWith(analysis, leading, asked.failed);
  const first = (led.length > 0 ? led : asked.failed).reduce((a, b) =>
    history.compare(fates.rowOf(a), fates.rowOf(b)) <= 0 ? a : b,
  );
  // Tasks that only shared a worker with the one that killed it fail at the same moment.
  let root = leading && led.length > 0 ? model.keyText(leading) : why(analysis, first).at(-1)?.key;
  if (root === undefined || fates.of(model.keyId(root), model.now) !== "failed") root = model.keyText(first);
  return {
    state: "failed",
    task: root,
    asked: model.keyText(first),
    failure: failureOf(analysis, model.keyId(root)),
    others: Math.max(0, failedOfThemselves - 1),
    couldNotRun: ended.failed - Math.max(1, failedOfThemselves),
  };
}

/** The scheduler's state of a task at `time`. */
function stateAt({ history }: Model, key: number, time: number): string {
  const isPast = (row: number) => history.edgeOf(row).view === "scheduler" && history.timeOf(row) <= time;
  return history.stateOf(history.rowsOfKey(key).findLast(isPast));
}

/** Counts the tasks upstream of `key` that were pending at `time` and waited for no input, by state. */
function upstreamOf(model: Model, key: number, time: number): Record<string, number> {
  const counts: Record<string, number> = {};
  const seen = new Set(model.tasks.declarationAt(key).dependencies);
  for (const task of seen) {
    const state = stateAt(model, task, time);
    if (state === "waiting")
      for (const input of model.tasks.declarationAt(task).dependencies) seen.add(input);
    else if (PENDING.has(state)) counts[state] = (counts[state] ?? 0) + 1;
  }
  return counts;
}

function unfinished(model: Model, asked: number[]): OutcomeData {
  const { fates, tasks } = model;
  const all = new Set(asked);
  const since = (key: number) => fates.askedAt(key) ?? fates.pendingSince(key);
  const isFinal = (key: number) => !tasks.dependentsOf(key).some((dependent) => all.has(dependent));
  const finals = asked.filter(isFinal).sort((a, b) => since(a) - since(b));
  const [key = asked[0] ?? 0] = finals;
  // Not the last moment, since a cluster that closes takes the workers away from every task.
  const time = worstMoment(model, key);
  return {
    state: "unfinished",
    asked: listTasks(model, finals),
    seconds: model.ageOf(since(key), givenUpAt(model, key)),
    own: fates.neverArrived(key) ? undefined : stateAt(model, key, time),
    upstream: upstreamOf(model, key, time),
    dropped: abandonmentOf(model, key) === "collected",
  };
}

/** A finding ends when its nodes can no longer be heard, which is just before an attached recording does. */
const DETACH_SECONDS = 1;

function judge(analysis: Analysis, tally: Tally): OutcomeData {
  const { model } = analysis;
  const findings = analysis.findings();
  if (tally.asked.failed.length > 0) return failed(analysis, tally);
  const telling =
    findings.find(({ makesWork }) => makesWork === "failed") ?? findings.find(({ makesWork }) => makesWork);
  const byFinding: OutcomeData | undefined = telling?.makesWork && {
    state: telling.makesWork,
    finding: telling.id,
    check: telling.check,
    ...(telling.logLines && { logged: true }),
  };
  if (byFinding?.state === "failed") return byFinding;
  if (!model.has("states")) return byFinding ?? { state: "unknown", because: "no-task-states" };
  if (model.roster.schedulers.length === 0) return byFinding ?? { state: "unknown", because: "no-scheduler" };

  // A scheduler that is killed takes its last batch of events with it.
  const lastBatchLost =
    model.roster.schedulers.some(({ vanished }) => vanished) && tally.asked.unfinished.length > 0;
  const whole = model.has("every-event") && model.thinnedAt === undefined && !model.contact.lostEvents;
  const lastsToTheEnd = (end: number | null) =>
    end === null ||
    (model.end !== undefined && model.attachedAt !== undefined && end >= model.now - DETACH_SECONDS);
  const stuck = findings.some(({ severity, end }) => severity !== "info" && lastsToTheEnd(end));
  const { unfinished: open } = tally.asked;
  const isGoingOn = (key: number) =>
    model.fates.neverArrived(key) || PENDING.has(model.history.stateOf(model.fates.rowOf(key)));
  // A script that has ended has given up what is pending. An attached cluster, a dump or a live one goes on.
  const mayGoOn = !(model.end && model.has("script")) && open.some(isGoingOn);
  if (lastBatchLost && findings.length === 0) return { state: "unknown", because: "events-missing" };
  if (open.length > 0 && (stuck || (whole && !mayGoOn))) return unfinished(model, open);
  if (byFinding) return byFinding;
  if (!whole) return { state: "unknown", because: "events-missing" };
  if (open.length > 0) return { state: "unknown", because: "still-running", pending: tally.ended.unfinished };
  if (model.has("snapshot")) return { state: "unknown", because: "snapshot" };
  if (!model.end) return { state: "unknown", because: "no-end" };
  return {
    state: "finished",
    seconds: Math.max(0, model.elapsed(model.fates.firstStart ?? 0, model.fates.lastFinish)),
  };
}

export function outcomeOf(analysis: Analysis): { outcome: OutcomeData; ended: Record<Fate, number> } {
  const tally = tallyFates(analysis.model);
  return { outcome: judge(analysis, tally), ended: tally.ended };
}
