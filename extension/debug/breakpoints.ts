/** Exception filters and state breakpoints. Live runs and replays match events with this same code. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import type { Edge } from "../model/store/history.ts";
import { type Event, type EventOf, keysOf } from "../protocol/events.ts";
import type { Finding } from "../protocol/findings.ts";
import { prefixOf } from "../protocol/keys.ts";
import type { ProbeConfiguration } from "../session/run.ts";
import {
  BadCondition,
  type Conditions,
  matcherOf,
  parseBreakpoint,
  parseConditions,
  parseHits,
  patternSource,
  type Subject,
} from "./conditions.ts";

/** For each filter: the events that the probe can stop at, and the checks that stop the cluster when they find something. */
export const FILTERS = {
  "invalid-transition": {
    label: "Invalid transitions",
    on: true,
    kinds: ["invalid-transition", "failed-hard"],
    checks: [],
    about: "A transition that fails, or a worker that fails hard",
  },
  "invalid-state": {
    label: "Invalid state",
    on: true,
    kinds: ["invalid-state", "identity"],
    checks: [],
    about: "A failure of validate_state, or a stale WorkerState or TaskState in use",
  },
  "stream-fault": {
    label: "Stream faults",
    on: false,
    kinds: ["handler", "unreadable"],
    checks: ["dead-sender", "double-sender", "messages-lost"],
    about:
      "A handler that raises, a message that cannot be unpickled, a dead or doubled sender, or lost messages",
  },
  "task-error": {
    label: "Task errors",
    on: false,
    kinds: ["task-error"],
    checks: [],
    about: "An exception in one of your tasks",
  },
  "any-finding": {
    label: "Any finding",
    on: false,
    kinds: [],
    checks: ["*"],
    about: "Any warning or error from the checks",
  },
} satisfies Record<string, { label: string; on: boolean; kinds: string[]; checks: string[]; about: string }>;

const KINDS = { steal: "steal-request", stream: "stream", "worker-left": "worker-left" };

export interface Hit {
  reason: "exception" | "function breakpoint" | "step";
  /** The filter's id, or the breakpoint as it was written. */
  name: string;
  id?: number;
}

interface Rule {
  hit: Hit;
  conditions: Conditions;
  tests: Record<"key" | "prefix" | "worker", (text: string) => boolean>;
}

export interface StateBreakpoint extends Rule {
  subject: Subject;
  hitCondition?: string;
  counts(hits: number): boolean;
  hits: number;
  /** Limits a step to one node. */
  node?: number;
}

function rule(hit: Hit, conditions: Conditions): Rule {
  const { key, prefix, worker } = conditions;
  return {
    hit,
    conditions,
    tests: { key: matcherOf(key), prefix: matcherOf(prefix), worker: matcherOf(worker) },
  };
}

export function workersOf(model: Model, event: Event): Incarnation[] {
  const { roster } = model;
  const steal = model.steals.of(event);
  const named =
    event.type === "identity"
      ? event.staleWorkers.map(({ worker }) => worker)
      : "worker" in event
        ? [event.worker ?? 0]
        : [];
  const key = "key" in event ? model.tasks.keys.find(event.key ?? "") : undefined;
  // A task that leaves `processing` is about the worker that it was on.
  const rows =
    event.type === "transition" && event.from === "processing" ? model.history.rowsOfKey(key ?? 0) : [];
  const before = rows.findLast(
    (row) => model.history.stateOf(row) === "processing" && model.history.timeOf(row) <= event.time,
  );
  return [
    roster.node(event.node).incarnation,
    ...named.map((worker) => roster.of(event, worker)),
    steal?.victim,
    steal?.thief,
    event.type === "stream" ? model.streams.of(event).worker : undefined,
    event.type === "fault" ? roster.at(event.address ?? "", event.time) : undefined,
    before ? model.workerOfRow(before) : undefined,
  ].filter((worker) => worker !== undefined);
}

/** Whether an audit found something harmful that the node's previous one had not. */
function isNewHarm(model: Model, event: EventOf<"identity">): boolean {
  const harm = (audit: Event | undefined) =>
    audit?.type === "identity"
      ? [
          ...audit.staleWorkers.filter(({ keys }) => keys.length > 0).map(({ worker }) => worker),
          ...audit.duplicateTasks.filter(({ essential }) => essential).map(({ key }) => key),
        ]
      : [];
  const known = harm(
    model.history.notes.findLast(
      ({ type, node, time }) => type === "identity" && node === event.node && time < event.time - 1e-5,
    ),
  );
  return harm(event).some((subject) => !known.includes(subject));
}

function faultKind(model: Model, event: Event): string | undefined {
  if (event.type === "identity") return isNewHarm(model, event) ? "identity" : undefined;
  return event.type === "fault" && !event.repeated && !model.roster.node(event.node).excuses(event)
    ? event.kind
    : undefined;
}

function concerns(subject: Subject, event: Event): boolean {
  if (subject.kind !== "transition") {
    return (
      event.type === KINDS[subject.kind] &&
      (event.type !== "stream" || event.action === "close" || event.action === "abort")
    );
  }
  if (event.type !== "transition" && event.type !== "worker-transition") return false;
  return fits(subject, event.type === "transition" ? "scheduler" : "worker", event);
}

function fits(subject: Subject, side: string, { from, to }: { from: string; to: string }): boolean {
  return (
    subject.kind === "transition" &&
    subject.sides.some((own) => own === side) &&
    (subject.from ?? from) === from &&
    (subject.to ?? to) === to
  );
}

export class Breakpoints {
  private filters: Rule[] = Object.entries(FILTERS).flatMap(([name, { on }]) =>
    on ? [rule({ reason: "exception", name }, {})] : [],
  );
  private states: StateBreakpoint[] = [];
  private step: StateBreakpoint | undefined;
  private ids = 0;

  get wantsFindings(): boolean {
    return this.filters.some((filter) => this.definition(filter).checks.length > 0);
  }

  nextId(): number {
    return ++this.ids;
  }

  setFilters({
    filters = [],
    filterOptions = [],
  }: DebugProtocol.SetExceptionBreakpointsArguments): DebugProtocol.Breakpoint[] {
    this.filters = [];
    return [...filters.map((filterId) => ({ filterId, condition: undefined })), ...filterOptions].map(
      ({ filterId: name, condition }) =>
        this.verify((id) => {
          if (!Object.hasOwn(FILTERS, name)) throw new BadCondition(`There is no filter ${name}.`);
          this.filters.push(rule({ reason: "exception", name, id }, parseConditions(condition)));
        }),
    );
  }

  setStates(
    given: (DebugProtocol.FunctionBreakpoint & { logMessage?: string })[],
  ): DebugProtocol.Breakpoint[] {
    const old = this.states;
    this.states = [];
    return given.map(({ name, condition, hitCondition, logMessage }) =>
      this.verify((id) => {
        const { subject, conditions } = parseBreakpoint(name, condition);
        conditions.log ??= logMessage || undefined;
        const hits = old.find(({ hit }) => hit.name === name)?.hits ?? 0;
        this.states.push({
          ...rule({ reason: "function breakpoint", name, id }, conditions),
          subject,
          hitCondition,
          counts: parseHits(hitCondition),
          hits,
        });
      }),
    );
  }

  /** Stops once, at the next transition of one key or on one node. With no target, cancels that. */
  setStep(target?: { key: string } | { node: number }): void {
    const key = target && "key" in target ? target.key : undefined;
    const subject: Subject = { kind: "transition", sides: ["scheduler", "worker"] };
    this.step = target && {
      ...rule({ reason: "step", name: "step" }, { key }),
      subject,
      counts: () => true,
      hits: 0,
      node: "node" in target ? target.node : undefined,
    };
    if (this.step && key !== undefined) this.step.tests.key = (text) => text === key;
  }

  /** What the probes must ask about. */
  arming(): Pick<ProbeConfiguration, "kinds" | "transitions"> {
    const kinds = this.filters.flatMap((filter) => this.definition(filter).kinds);
    const transitions: ProbeConfiguration["transitions"] = [];
    for (const { subject, conditions } of this.all()) {
      if (subject.kind !== "transition") kinds.push(KINDS[subject.kind]);
      else {
        const key = patternSource(conditions.key ?? (conditions.prefix ? `*${conditions.prefix}*` : "*"));
        for (const side of subject.sides)
          transitions.push({
            event: side === "worker" ? "worker-transition" : "transition",
            from: subject.from,
            to: subject.to,
            key,
          });
      }
    }
    return { kinds, transitions };
  }

  /** Whether any row with this edge can match, which lets a replay pass most rows unread. */
  mayMatch(edge: Edge): boolean {
    const isTransition = edge.kind === "scheduler" || edge.kind === "worker";
    return isTransition
      ? this.all().some(({ subject }) => fits(subject, edge.kind, edge))
      : edge.view === "none";
  }

  /** The state breakpoints whose conditions an event meets, whatever their hit counts. */
  meeting(model: Model, event: Event): StateBreakpoint[] {
    return this.all().filter(
      (point) =>
        concerns(point.subject, event) &&
        (point.node ?? event.node) === event.node &&
        this.holds(point, model, event),
    );
  }

  filterFor(model: Model, event: Event): Hit | undefined {
    const kind = faultKind(model, event);
    return kind === undefined
      ? undefined
      : this.filters.find(
          (filter) => this.definition(filter).kinds.includes(kind) && this.holds(filter, model, event),
        )?.hit;
  }

  filterForFinding(model: Model, finding: Finding): Hit | undefined {
    const workers = () => finding.workers.flatMap((address) => model.roster.at(address) ?? []);
    const wanted = (filter: Rule) =>
      this.definition(filter).checks.some((check) => check === "*" || check === finding.check);
    return finding.severity === "info"
      ? undefined
      : this.filters.find((filter) => wanted(filter) && this.passes(filter, model, finding.keys, workers))
          ?.hit;
  }

  private all(): StateBreakpoint[] {
    return this.step ? [...this.states, this.step] : this.states;
  }

  private definition({ hit }: Rule): { kinds: string[]; checks: string[] } {
    return FILTERS[hit.name as keyof typeof FILTERS];
  }

  private holds(point: Rule, model: Model, event: Event): boolean {
    const { on } = point.conditions;
    return (
      (!on || on === model.roster.node(event.node).role) &&
      this.passes(point, model, keysOf(event), () => workersOf(model, event))
    );
  }

  private passes(
    { conditions, tests }: Rule,
    model: Model,
    keys: string[],
    workers: () => Incarnation[],
  ): boolean {
    const prefix = (key: string) => model.tasks.prefixOf(model.tasks.keys.find(key) ?? 0) || prefixOf(key);
    const anyKey = conditions.key === undefined && conditions.prefix === undefined;
    if (!anyKey && !keys.some((key) => tests.key(key) && tests.prefix(prefix(key)))) return false;
    return (
      conditions.worker === undefined ||
      workers().some(({ name, address, label }) => [name, address, label].some(tests.worker))
    );
  }

  private verify(add: (id: number) => void): DebugProtocol.Breakpoint {
    const id = this.nextId();
    try {
      add(id);
      return { id, verified: true };
    } catch (error) {
      if (!(error instanceof BadCondition)) throw error;
      return { id, verified: false, message: error.message };
    }
  }
}

/** Fills `{key}`, `{from}`, `{to}`, `{stimulus}`, `{worker}`, `{time}` and the event's other plain fields. */
export function logLine(template: string, model: Model, event: Event): string {
  const values: Record<string, unknown> = {
    ...event,
    time: event.time.toFixed(3),
    node: model.roster.node(event.node).label,
    worker: workersOf(model, event)[0]?.label ?? "",
  };
  return template.replace(/\{(\w+)\}/g, (whole, name: string) =>
    Object.hasOwn(values, name) && typeof values[name] !== "object" ? String(values[name]) : whole,
  );
}
