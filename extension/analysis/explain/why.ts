/** Walks from a task, at any moment, to the root of why it is in its state. */

import { PENDING } from "../../model/cluster/fates.ts";
import type { Model } from "../../model/model.ts";
import type { TaskSnapshot } from "../../model/snapshot.ts";
import type { Analysis } from "../engine/analysis.ts";
import type { FindingData } from "../engine/ledger.ts";
import { Inquiry } from "./inquiry.ts";
import { stepOnScheduler } from "./on-scheduler.ts";
import type { Cause, ReasonData, Step } from "./reasons.ts";

/** A longer chain keeps its beginning and its root. */
const LINKS_KEPT = 200;

function schedulerRows({ history }: Model, key: number): number[] {
  return history.rowsOfKey(key).filter((row) => history.edgeOf(row).view === "scheduler");
}

/** When a task failed, if it did; otherwise the end of the longest time that it spent waiting. */
export function worstMoment(model: Model, key: number): number {
  const { history } = model;
  const rows = schedulerRows(model, key);
  const outcome = rows.findLast((row) => !["released", "forgotten"].includes(history.stateOf(row)));
  if (outcome && history.stateOf(outcome) === "erred") return history.timeOf(outcome);
  let worst = { length: -1, time: outcome ? history.timeOf(outcome) : model.now };
  rows.forEach((row, index) => {
    const next = rows[index + 1];
    const [start, end] = [history.timeOf(row), next ? history.timeOf(next) : model.now];
    const length = model.elapsed(start, end);
    // Just before the end, since whatever ended the wait reaches other tasks first.
    const time = next ? end - Math.min(0.25, (end - start) / 10) : end;
    if (PENDING.has(history.stateOf(row)) && length > worst.length) worst = { length, time };
  });
  return worst.time;
}

/** The scheduler's death, if that is what ended a task's wait. */
function fatalTo({ model, ledger }: Inquiry, { key, row }: TaskSnapshot): FindingData | undefined {
  const rows = schedulerRows(model, key);
  const last = rows[rows.indexOf(row) + 1] ?? row;
  const { kind, from } = model.history.edgeOf(last);
  if (kind !== "cleared" || !PENDING.has(from)) return undefined;
  return ledger
    .findings()
    .find(({ check, start }) => check === "scheduler-died" && start === model.history.timeOf(last));
}

function faultAtRoot(inquiry: Inquiry, task: TaskSnapshot): ReasonData["fault"] {
  const undelivered = task.state === "memory" ? undefined : inquiry.aboutTask("unreadable-message", task.key);
  const finding = inquiry.bookkeepingFault(task.key) ?? undelivered;
  if (finding) return { finding, endedItsWait: false };
  const death = fatalTo(inquiry, task);
  return death && { finding: death, endedItsWait: true };
}

export function why(
  { model, ledger }: Analysis,
  asked: number,
  time = worstMoment(model, asked),
): ReasonData[] {
  const inquiry = new Inquiry(model, ledger, time);
  const chain: ReasonData[] = [];
  let known: Cause | undefined;
  for (let key: number | undefined = asked; key && !inquiry.visited.has(key); ) {
    inquiry.visited.add(key);
    const task = inquiry.task(key);
    const { cause, next, nextCause }: Step = known ? { cause: known } : stepOnScheduler(inquiry, task);
    if (chain.length === LINKS_KEPT) chain.pop();
    chain.push({
      key: model.keyText(key),
      state: task.state || "unknown",
      source: model.tasks.sourceOf(key),
      cause,
      skipped: inquiry.visited.size - chain.length - 1,
      fault: next === undefined ? faultAtRoot(inquiry, task) : undefined,
    });
    [key, known] = [next, nextCause];
  }
  return chain;
}
