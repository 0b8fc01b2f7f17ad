/** What became of the work that was asked for. */
import { PENDING } from "../../model/cluster/fates.ts";
import type { Model } from "../../model/model.ts";
import type { Failure, Fate, OutcomeData } from "../../protocol/outcome.ts";
import type { Analysis } from "../engine/analysis.ts";
import { listTasks } from "../facts/names.ts";
import { type Tally, tallyFates } from "../facts/requests.ts";
import { why } from "./why.ts";

function failureOf(analysis: Analysis, key: number): Failure {
  const cause = why(analysis, key)[0]?.cause;
  if (cause?.kind === "raised") return { kind: "raised", error: cause.error };
  return cause?.kind === "killed" ? { kind: "killed", ending: cause.ending } : { kind: "unknown" };
}

function failed(analysis: Analysis, { asked, ended, failedOfThemselves }: Tally): OutcomeData {
  const { model } = analysis;
  const { fates, history } = model;
  const first = asked.failed.reduce((a, b) => (history.compare(fates.rowOf(a), fates.rowOf(b)) <= 0 ? a : b));
  // Tasks that only shared a worker with the one that killed it fail at the same moment.
  let root = why(analysis, first).at(-1)?.key;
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

/** The state that a task is pending in, or was when it was given up. */
function lastPendingState({ fates, history }: Model, key: number): string | undefined {
  const { from, to } = history.edgeOf(fates.rowOf(key));
  return fates.neverArrived(key) ? undefined : [to, from].find((state) => PENDING.has(state));
}

/** Counts the unfinished tasks upstream of `key` that wait for no input, by state. */
function upstreamOf(model: Model, key: number): Record<string, number> {
  const counts: Record<string, number> = {};
  const seen = new Set([key]);
  for (const task of seen) {
    const state = lastPendingState(model, task);
    if (task !== key && state && state !== "waiting") counts[state] = (counts[state] ?? 0) + 1;
    for (const input of model.tasks.declarationAt(task).dependencies)
      if (model.fates.of(input, model.now) === "unfinished") seen.add(input);
  }
  return counts;
}

function unfinished(model: Model, asked: number[]): OutcomeData {
  const { fates, history, tasks } = model;
  const all = new Set(asked);
  const since = (key: number) => fates.askedAt(key) ?? fates.pendingSince(key);
  const isFinal = (key: number) => !tasks.dependentsOf(key).some((dependent) => all.has(dependent));
  const finals = asked.filter(isFinal).sort((a, b) => since(a) - since(b));
  const [key = asked[0] ?? 0] = finals;
  const givenUp = !fates.neverArrived(key) && !PENDING.has(history.stateOf(fates.rowOf(key)));
  return {
    state: "unfinished",
    asked: listTasks(model, finals),
    seconds: model.ageOf(since(key), givenUp ? history.timeOf(fates.rowOf(key)) : model.now),
    own: lastPendingState(model, key),
    upstream: upstreamOf(model, key),
    dropped: fates.releases.get(key)?.how === "collected",
  };
}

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
  };
  if (byFinding?.state === "failed") return byFinding;
  if (!model.has("states")) return byFinding ?? { state: "unknown", because: "no-task-states" };
  if (model.roster.schedulers.length === 0) return byFinding ?? { state: "unknown", because: "no-scheduler" };

  const whole = model.has("every-event") && model.thinnedAt === undefined;
  const stuck = findings.some(({ severity, end }) => severity !== "info" && end === null);
  const { unfinished: open } = tally.asked;
  const isGoingOn = (key: number) =>
    model.fates.neverArrived(key) || PENDING.has(model.history.stateOf(model.fates.rowOf(key)));
  // A script that has ended has given up what is pending. An attached cluster, a dump or a live one goes on.
  const mayGoOn = !(model.end && model.has("script")) && open.some(isGoingOn);
  if (open.length > 0 && (stuck || (whole && !mayGoOn))) return unfinished(model, open);
  if (byFinding) return byFinding;
  if (!whole) return { state: "unknown", because: "events-missing" };
  if (open.length > 0) return { state: "unknown", because: "still-running", pending: tally.ended.unfinished };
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
