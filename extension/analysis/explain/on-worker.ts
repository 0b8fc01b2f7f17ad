/** One step of `why`, for a task that the scheduler has sent to a worker. */
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { TaskSnapshot } from "../../model/snapshot.ts";
import { bestPlace } from "../facts/names.ts";
import { whereaboutsOfTask } from "../facts/whereabouts.ts";
import { whyBusy, whyPaused } from "./hindrances.ts";
import type { Inquiry } from "./inquiry.ts";
import type { Cause, Doing, Step } from "./reasons.ts";

/** A task on a worker, and since when it has been in its state there. */
interface Visit {
  key: number;
  worker: Incarnation;
  node: Node;
  since: number;
}

function ready(inquiry: Inquiry, { worker, since }: Visit): Step {
  const paused = worker.statusAt(inquiry.time) === "paused";
  const { because, next } = paused ? whyPaused(inquiry, worker) : whyBusy(inquiry, [worker]);
  return { cause: { kind: "ready", worker: worker.label, seconds: inquiry.age(since), because }, next };
}

function constrained(inquiry: Inquiry, visit: Visit): Step {
  const { model, time } = inquiry;
  const user = visit.node.runs.at(time).find(({ key }) => model.tasks.declarationAt(key).restrictions);
  if (!user) return ready(inquiry, visit);
  const resources = model.tasks.declarationAt(visit.key, time).restrictions?.resources ?? {};
  const cause: Cause = {
    kind: "needs-resources",
    worker: visit.worker.label,
    resources,
    user: model.keyText(user.key),
  };
  return { cause, next: user.key };
}

function running(inquiry: Inquiry, { key, worker, node, since }: Visit): Step {
  const { model } = inquiry;
  const { wait, frames = [] } = inquiry.activity(node, key, since) ?? {};
  inquiry.timed ||= wait?.timed ?? false;
  const now = whereaboutsOfTask(model, { key, node, since }, inquiry.time);
  const step = (doing: Doing, next?: number): Step => ({
    cause: {
      kind: "running",
      worker: node.label,
      seconds: inquiry.age(since),
      place: now?.place ?? bestPlace(frames),
      doing,
    },
    next,
  });
  if (!wait) return step({ kind: "work", now, stall: inquiry.stallOf(worker) });
  if (wait.kind !== "futures")
    return step({ kind: wait.kind, name: wait.name, deadlock: inquiry.aboutTask("wait-deadlock", key) });
  const next = inquiry.slowest(wait.keys.map((awaited) => model.keyId(awaited)));
  const awaited = next === undefined ? undefined : model.keyText(next);
  return step(
    { kind: "futures", awaited, closesCycle: inquiry.visited.has(next ?? 0), timed: inquiry.timed },
    next,
  );
}

/** Why a finished input has not reached `node`. */
function whyAbsent(inquiry: Inquiry, input: TaskSnapshot, node: Node): Cause {
  const finding = inquiry.aboutTask("transfer-failed", input.key);
  if (finding && inquiry.isActive(finding)) return { kind: "finding", finding };
  const { state = "forgotten", since = 0, peer } = input.onWorkers.get(node) ?? {};
  if (state === "flight")
    return {
      kind: "in-transfer",
      peer: peer?.label,
      seconds: inquiry.age(since),
      stall: inquiry.stallOf(peer),
    };
  const bookkeepingWrong = inquiry.bookkeepingFault(input.key) !== undefined;
  return { kind: "not-fetched", worker: node.label, stateThere: state, bookkeepingWrong };
}

function fetching(inquiry: Inquiry, { key, node }: Visit): Step {
  const { model, time } = inquiry;
  const absent = inquiry
    .inputs(key)
    .filter((input) => inquiry.task(input).onWorkers.get(node)?.state !== "memory");
  const faultOf = (input: number) =>
    model.transferFaults.get(input)?.findLast((fault) => fault.node === node.id && fault.time <= time);
  const next = absent.find(faultOf) ?? absent[0];
  if (next === undefined) return { cause: { kind: "inputs-arrived", worker: node.label } };
  const cause: Cause = { kind: "awaits-transfer", worker: node.label, input: model.keyText(next) };
  const [fault, input] = [faultOf(next), inquiry.task(next)];
  if (fault)
    return {
      cause,
      next,
      nextCause: { kind: "transfer-failed", worker: node.label, time: fault.time, error: fault.error },
    };
  return { cause, next, nextCause: input.state === "memory" ? whyAbsent(inquiry, input, node) : undefined };
}

/** The worker has not heard of the task, or the scheduler has not heard that it is over. */
function outOfStep(inquiry: Inquiry, worker: Incarnation, stateThere: string | undefined): Cause {
  const { model, time } = inquiry;
  if (time < model.listeningSince(worker)) return { kind: "worker-starting", worker: worker.label };
  const dead = model.streams.all.find(
    (stream) => stream.worker === worker && stream.phaseAt(time) === "no sender",
  );
  return {
    kind: "out-of-step",
    worker: worker.label,
    stateThere,
    deadStream: dead?.label,
    stall: inquiry.stallOf(worker),
  };
}

export function stepOnWorker(inquiry: Inquiry, { key, processingOn: worker, onWorkers }: TaskSnapshot): Step {
  if (!worker) return { cause: { kind: "worker-unknown" } };
  if (!worker.presentAt(inquiry.time)) {
    const finding = inquiry.aboutTask("duplicate-worker-identity", key);
    return {
      cause: finding ? { kind: "finding", finding } : { kind: "worker-left", worker: worker.fullName },
    };
  }
  const { node } = worker;
  if (!node) return { cause: { kind: "worker-unrecorded", worker: worker.label } };
  const { state, since = 0 } = onWorkers.get(node) ?? {};
  const visit = { key, worker, node, since };
  switch (state) {
    case "executing":
    case "long-running":
    case "resumed":
      return running(inquiry, visit);
    case "waiting":
      return fetching(inquiry, visit);
    case "constrained":
      return constrained(inquiry, visit);
    case "ready":
      return ready(inquiry, visit);
    default:
      return { cause: outOfStep(inquiry, worker, state) };
  }
}
