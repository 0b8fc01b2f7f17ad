/** Gathers the failures of tasks by kind, and keeps those that only echo another apart. */
import { getOrAdd } from "../../common/maps.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Cause, EventOf, Frame } from "../../protocol/events.ts";
import type { Raised } from "../../protocol/facts.ts";

export interface Failure {
  /** Where it was raised: in the task, on its worker outside it, or by the scheduler for a task or a whole graph. */
  by: "task" | "worker" | "scheduler" | "graph" | "lost-input";
  key: number;
  time: number;
  error: Raised;
  frames: Frame[];
  causes: Cause[];
  worker?: Incarnation | undefined;
}

export interface Group {
  subject: string;
  /** Each key's last failure, in the order of their first. */
  failures: Map<number, Failure>;
  first: Failure;
  /** The time of the last. */
  last: number;
  /** The failures of other tasks that only repeat this one. */
  echoes: Map<number, Failure>;
  workers: Set<Incarnation>;
}

/** The other tasks of a broken shuffle fail within this time. */
const ECHO_SECONDS = 10;

const passesThrough = ({ frames }: Cause, module: RegExp) => frames.some(({ file }) => module.test(file));
const [CLIENT, SHUFFLE] = [/distributed[\\/]client\.py$/, /distributed[\\/]shuffle[\\/]/];
const SHUFFLE_ENDED = /^(P2PConsistencyError|P2PIllegalStateError|ShuffleClosedError)$/;

const errorKey = ({ type, message }: Raised) => `${type}: ${message}`;

const errorsOf = (failure: Failure) => [failure, ...failure.causes].map(({ error }) => error);

/** A task that waited for another's result raises that task's exception again. */
function isPassedOn(failure: Failure): boolean {
  return [failure, ...failure.causes].some((link) => passesThrough(link, CLIENT));
}

function isOfEndedShuffle(failure: Failure): boolean {
  const ended = ({ type, message }: Raised) => SHUFFLE_ENDED.test(type) || /no active shuffle/i.test(message);
  return passesThrough(failure, SHUFFLE) && errorsOf(failure).some(ended);
}

/** Whether it may only repeat another failure, of which another worker may not have told yet. */
export function mayBeEcho(failure: Failure): boolean {
  return isPassedOn(failure) || isOfEndedShuffle(failure);
}

function isRaisedAt({ frames: [a] }: Cause, { frames: [b] }: Cause): boolean {
  return a !== undefined && a.file === b?.file && a.line === b.line;
}

export class TaskFailures {
  readonly groups = new Map<string, Group>();
  private readonly byError = new Map<string, Group>();
  private readonly echoedBy = new Map<string, Group>();

  constructor(private readonly model: Model) {}

  add(failure: Failure): Group {
    const { key, by, error, worker } = failure;
    const isOfGraph = by === "graph" || by === "lost-input";
    const kind = isOfGraph ? `graph ${errorKey(error)}` : `${this.model.tasks.prefixId(key)} ${error.type}`;
    // In a notebook the code changes from cell to cell, so an error of the same type may be another fault.
    const subject = `${this.model.cells.begunBy(failure.time)} ${kind}`;
    const original = this.originalOf(failure, subject);
    if (original && original.subject !== subject) {
      original.echoes.set(key, failure);
      this.echoedBy.set(subject, original);
      return original;
    }
    const group = getOrAdd(this.groups, subject, () => ({
      subject,
      first: failure,
      last: failure.time,
      failures: new Map(),
      echoes: new Map(),
      workers: new Set<Incarnation>(),
    }));
    const frames = failure.frames.length > 0 ? failure.frames : (group.failures.get(key)?.frames ?? []);
    group.failures.set(key, { ...failure, frames });
    if (failure.time < group.first.time && frames.length > 0) group.first = failure;
    group.last = Math.max(group.last, failure.time);
    if (worker) group.workers.add(worker);
    if (failure.frames.length > 0) this.byError.set(errorKey(error), group);
    return group;
  }

  /** The failure that the script died of. A message can change when it is pickled, so the line that raised counts too. */
  fatal(uncaught: EventOf<"uncaught">): { group: Group; failure: Failure } | undefined {
    let best: { group: Group; failure: Failure; score: number } | undefined;
    for (const link of [uncaught, ...uncaught.causes]) {
      for (const group of this.groups.values()) {
        for (const failure of [...group.failures.values(), ...group.echoes.values()]) {
          const score = this.likeness(link, failure);
          // Of equal failures, a script that caught some died of the last kind, and of its first task.
          const later = group !== best?.group && failure.time > (best?.failure.time ?? 0);
          if (score > (best?.score ?? 0) || (score === best?.score && later))
            best = { group, failure, score };
        }
      }
      if (best) return best;
    }
    return undefined;
  }

  private likeness(link: Cause, failure: Failure): number {
    if (this.model.fates.of(failure.key, this.model.now) === "finished") return 0;
    if (failure.by === "lost-input") return Number(link.error.type.endsWith("CancelledError"));
    // The scheduler does not always get the message of an error that was raised outside a task.
    const unquoted = failure.by === "worker" && link.error.type === failure.error.type;
    const same = errorKey(link.error) === errorKey(failure.error);
    return (same ? 2 : Number(unquoted)) + Number(isRaisedAt(link, failure));
  }

  private originalOf(failure: Failure, subject: string): Group | undefined {
    // Of many failures on one line, only the first few come with a stack.
    if (failure.frames.length === 0) return this.echoedBy.get(subject);
    if (isPassedOn(failure))
      return errorsOf(failure)
        .map((each) => this.byError.get(errorKey(each)))
        .find(Boolean);
    if (!isOfEndedShuffle(failure)) return undefined;
    // Any failure ends the shuffles of its graph.
    const { time } = failure;
    return [...this.groups.values()].findLast(
      ({ first, last }) => first.time <= time && time - last <= ECHO_SECONDS,
    );
  }
}
