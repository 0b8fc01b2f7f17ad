/** One step of `why`, from the scheduler's state of a task. */
import { endingOf } from "../../model/cluster/endings.ts";
import { rowsUntil, type TaskSnapshot, taskAt } from "../../model/snapshot.ts";
import { bestPlace } from "../facts/names.ts";
import { meets, unmet, workersAt } from "../facts/restrictions.ts";
import { whyBusy, whyPaused } from "./hindrances.ts";
import type { Inquiry } from "./inquiry.ts";
import { stepOnWorker } from "./on-worker.ts";
import type { Cause, Step, Unplaced } from "./reasons.ts";

function waiting(inquiry: Inquiry, { key, since }: TaskSnapshot): Step {
  const inputs = inquiry.inputs(key);
  const missing = inputs.filter((input) => inquiry.task(input).state !== "memory");
  const next = inquiry.slowest(missing);
  if (next === undefined) return { cause: { kind: "inputs-ready" } };
  const [seconds, input] = [inquiry.age(since), inquiry.model.keyText(next)];
  return {
    cause: { kind: "awaits-input", seconds, input, missing: missing.length, inputs: inputs.length },
    next,
  };
}

function whyUnplaced(
  inquiry: Inquiry,
  { key, scheduler }: TaskSnapshot,
): { because: Unplaced; next?: number } {
  const { model, time } = inquiry;
  const missing = inquiry.inputs(key).find((input) => inquiry.task(input).state !== "memory");
  if (missing !== undefined)
    return { because: { kind: "input-missing", input: model.keyText(missing) }, next: missing };
  const { restrictions } = model.tasks.declarationAt(key, time);
  const present = workersAt(model, scheduler, time);
  const able = present.filter((worker) => meets(restrictions, worker));
  if (restrictions && able.length === 0)
    return { because: { kind: "restrictions", unmet: unmet(model, restrictions, present, time) } };
  const running = able.filter((worker) => worker.statusAt(time) === "running");
  if (running.length > 0) return whyBusy(inquiry, running);
  const paused = able.find((worker) => worker.statusAt(time) === "paused");
  if (paused) return whyPaused(inquiry, paused);
  const [last] = model.roster.incarnations
    .filter((worker) => worker.scheduler === scheduler && (worker.end ?? Infinity) <= time)
    .sort((a, b) => (b.end ?? 0) - (a.end ?? 0));
  const lastToLeave = last && { worker: last.label, ending: endingOf(model, last) };
  return { because: { kind: "no-running-worker", lastToLeave } };
}

function done(inquiry: Inquiry, { key, replicas }: TaskSnapshot): Cause {
  if (replicas.length === 0) return { kind: "no-replica" };
  const trouble = inquiry.aboutTask("transfer-failed", key) ?? inquiry.aboutTask("invalid-transition", key);
  return { kind: "done", workers: replicas.map(({ label }) => label), trouble };
}

/** If the scheduler gave the task up when a worker died. */
function killed(inquiry: Inquiry, key: number, stimulus: string): Step | undefined {
  const { model, ledger } = inquiry;
  const dead = model.roster.incarnations.find(({ left }) => left?.stimulus === stimulus);
  if (!dead) return undefined;
  const [poison] = inquiry.aboutWorker("poison-task", dead);
  const innocent = poison !== undefined && !ledger.keysOf(poison).has(key);
  const cause: Cause = {
    kind: "killed",
    worker: dead.label,
    ending: endingOf(model, dead),
    poison,
    innocent,
  };
  if (!innocent) return { cause };
  const [next] = ledger.keysOf(poison);
  return { cause, next, nextCause: { kind: "finding", finding: poison } };
}

function raised({ model, time }: Inquiry, key: number, stimulus: string): Cause {
  const fault = rowsUntil(model, key, time)
    .map((row) => model.history.noteOf(row))
    .findLast((note) => note?.type === "fault");
  const last = model.failures.erred.get(key);
  if (last?.byScheduler) return { kind: "failed-by-scheduler", error: last.error };
  const error = fault?.error ?? last?.error;
  return error
    ? { kind: "raised", error, place: bestPlace(fault?.frames ?? []) }
    : { kind: "failed", stimulus };
}

function erred(inquiry: Inquiry, { key, row }: TaskSnapshot): Step {
  const { model } = inquiry;
  const next = inquiry.inputs(key).find((input) => taskAt(model, input, { row }).state === "erred");
  if (next !== undefined) return { cause: { kind: "input-failed", input: model.keyText(next) }, next };
  const stimulus = model.history.stimulusOf(row);
  return killed(inquiry, key, stimulus) ?? { cause: raised(inquiry, key, stimulus) };
}

function unwanted(inquiry: Inquiry, { key, state, since, onWorkers }: TaskSnapshot): Cause {
  const busy = [...onWorkers.keys()].find(({ runs }) => runs.at(inquiry.time).some((run) => run.key === key));
  if (busy) return { kind: "cancelled-but-running", worker: busy.label };
  const finding = inquiry.aboutTask("data-lost", key);
  return finding ? { kind: "finding", finding } : { kind: "unwanted", state, since };
}

/** A log has no states, so only a finding can tell of a task. */
function withoutStates({ ledger }: Inquiry, key: number): Cause {
  const finding = ledger.findings().find((each) => ledger.keysOf(each).has(key));
  return finding ? { kind: "finding", finding } : { kind: "state-unknown" };
}

export function stepOnScheduler(inquiry: Inquiry, task: TaskSnapshot): Step {
  const refusal = inquiry.model.failures.refused.get(task.key);
  if (refusal && refusal.time <= inquiry.time && ["", "forgotten"].includes(task.state))
    return { cause: { kind: "refused", error: refusal.causes.at(-1)?.error ?? refusal.error } };
  switch (task.state) {
    case "":
      return {
        cause: inquiry.model.has("states") ? { kind: "not-submitted" } : withoutStates(inquiry, task.key),
      };
    case "waiting":
      return waiting(inquiry, task);
    case "no-worker":
    case "queued": {
      const { because, next } = whyUnplaced(inquiry, task);
      return {
        cause: {
          kind: "unplaced",
          queued: task.state === "queued",
          seconds: inquiry.age(task.since),
          because,
        },
        next,
      };
    }
    case "processing":
      return stepOnWorker(inquiry, task);
    case "erred":
      return erred(inquiry, task);
    case "memory":
      return { cause: done(inquiry, task) };
    default:
      return { cause: unwanted(inquiry, task) };
  }
}
