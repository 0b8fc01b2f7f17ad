/** The exception filters and state breakpoints that are set. Live runs and replays both ask this what an event hits. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import { patternSource } from "../../common/patterns.ts";
import type { Model } from "../../model/model.ts";
import type { Edge } from "../../model/store/history.ts";
import type { Event } from "../../protocol/events.ts";
import type { Analysis, FindingData } from "../../query/index.ts";
import type { ProbeConfiguration } from "../../session/run.ts";
import { BadCondition, parseBreakpoint, parseConditions, parseHits } from "./conditions.ts";
import { FILTERS, type Filter, faultKindOf } from "./filters.ts";
import { logLine } from "./log-points.ts";
import { Matcher } from "./matcher.ts";
import { covers, coversTransition, EVENT_TYPES, type Subject } from "./subjects.ts";

export interface Hit {
  reason: "exception" | "function breakpoint" | "step";
  /** The filter's id, or the breakpoint as it was written. */
  name: string;
  id?: number;
}

/** Where a step ends: at the next transition of one task, or on one node. */
export type StepTarget = { key: string; node?: undefined } | { node: number; key?: undefined };

interface EnabledFilter extends Filter {
  hit: Hit;
  matcher: Matcher;
}

export interface StateBreakpoint {
  hit: Hit;
  matcher: Matcher;
  subject: Subject;
  /** Whether its nth match is a hit. Without this, every match is. */
  isHit?(nth: number): boolean;
  /** How often it has matched in a live run. */
  matches: number;
  step?: StepTarget;
}

function enable(name: string, condition?: string, id?: number): EnabledFilter {
  const filter = Object.hasOwn(FILTERS, name) ? FILTERS[name] : undefined;
  if (!filter) throw new BadCondition(`There is no filter ${name}.`);
  const matcher = new Matcher(parseConditions(condition));
  return { ...filter, hit: { reason: "exception", name, id }, matcher };
}

export class Breakpoints {
  private filters = Object.entries(FILTERS).flatMap(([name, { onByDefault }]) =>
    onByDefault ? [enable(name)] : [],
  );
  private states: StateBreakpoint[] = [];
  private step: StateBreakpoint | undefined;
  private ids = 0;

  get wantsFindings(): boolean {
    return this.filters.some(({ checks }) => checks === "all" || checks.length > 0);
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
      ({ filterId, condition }) => this.verify((id) => this.filters.push(enable(filterId, condition, id))),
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
        this.states.push({
          hit: { reason: "function breakpoint", name, id },
          matcher: new Matcher(conditions),
          subject,
          isHit: hitCondition ? parseHits(hitCondition) : undefined,
          matches: old.find(({ hit }) => hit.name === name)?.matches ?? 0,
        });
      }),
    );
  }

  /** With no target, cancels the step. */
  setStep(target?: StepTarget): void {
    this.step = target && {
      hit: { reason: "step", name: "step" },
      matcher: new Matcher({ key: target.key }),
      subject: { kind: "transition", sides: ["scheduler", "worker"] },
      matches: 0,
      step: target,
    };
  }

  /** The events at which a probe must stop and ask. They include every hit, and may include more. */
  arming(): Pick<ProbeConfiguration, "kinds" | "transitions"> {
    const kinds: string[] = this.filters.flatMap(({ faults }) => faults);
    const transitions: ProbeConfiguration["transitions"] = [];
    for (const { subject, matcher } of this.statesAndStep()) {
      if (subject.kind !== "transition") kinds.push(EVENT_TYPES[subject.kind]);
      else {
        const { conditions } = matcher;
        const key = patternSource(conditions.key ?? (conditions.prefix ? `*${conditions.prefix}*` : "*"));
        for (const side of subject.sides)
          transitions.push({ event: EVENT_TYPES[side], from: subject.from, to: subject.to, key });
      }
    }
    return { kinds, transitions };
  }

  /** Whether any row with this edge can be a hit. It lets a replay skip most rows. */
  mayMatch(edge: Edge): boolean {
    const { kind } = edge;
    if (kind !== "scheduler" && kind !== "worker") return edge.view === "none";
    return this.statesAndStep().some(({ subject }) => coversTransition(subject, kind, edge));
  }

  /** The state breakpoints whose conditions an event meets, whatever their hit counts. */
  matching(model: Model, event: Event): StateBreakpoint[] {
    return this.statesAndStep().filter(
      ({ subject, step, matcher }) =>
        covers(subject, event) && (step ? endsStep(step, event) : matcher.matchesEvent(model, event)),
    );
  }

  /** What an event stops on, and what its log points print. `nth` says which match of a breakpoint it is. */
  forEvent(
    model: Model,
    event: Event,
    nth: (point: StateBreakpoint) => number,
  ): { hit: Hit | undefined; logs: string[] } {
    const fault = faultKindOf(model, event);
    const filter =
      fault && this.filters.find((f) => f.faults.includes(fault) && f.matcher.matchesEvent(model, event));
    let hit = filter?.hit;
    const logs: string[] = [];
    for (const point of this.matching(model, event)) {
      const number = nth(point);
      if (point.isHit && !point.isHit(number)) continue;
      const { log } = point.matcher.conditions;
      if (log === undefined) hit ??= point.hit;
      else logs.push(logLine(log, model, event));
    }
    return { hit, logs };
  }

  forFinding(analysis: Analysis, finding: FindingData): Hit | undefined {
    if (finding.severity === "info") return undefined;
    return this.filters.find(
      ({ checks, matcher }) =>
        (checks === "all" || checks.includes(finding.check)) && matcher.matchesFinding(analysis, finding),
    )?.hit;
  }

  private statesAndStep(): StateBreakpoint[] {
    return this.step ? [...this.states, this.step] : this.states;
  }

  /** Answers with a verified breakpoint, or with the reason why `add` did not understand it. */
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

/** A step's key is compared whole, since a `*` in it is part of the key. */
function endsStep({ key, node }: StepTarget, event: Event): boolean {
  return key === undefined ? event.node === node : "key" in event && event.key === key;
}
