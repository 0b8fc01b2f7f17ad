/** Debugs a recording, forwards and backwards, with no cluster and no Python. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Node } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import { keysOf } from "../protocol/events.ts";
import { entryOf, eventOfRow } from "../text/story.ts";
import { type Breakpoints, type Hit, logLine, type StateBreakpoint } from "./breakpoints.ts";
import type { Debuggee, Editor, Motion, Requests, StackFrame, Stopped } from "./debuggee.ts";
import { capturedFrames, exceptionOf, framesOf, storyFrames } from "./stored-frames.ts";

/** The thread for events that belong to no node. */
const RECORDING = 1_000_000;

export class Replay implements Debuggee {
  private position = -1;
  private description = "";
  private readonly model: Model;
  /** For each breakpoint, which hit each matching row is, so that counts are the same in both directions. */
  private hitNumbers = new Map<StateBreakpoint, Map<number, number>>();

  readonly requests: Requests = {
    "dask/seek": async ({ time, row }) => {
      const { timeline } = this.model;
      this.stopAt(row ? timeline.positionOf(row) : Math.max(0, timeline.positionAt(time) - 1), "goto");
      return {};
    },
    "dask/stepTask": async ({ key, back }) => {
      this.stepTask(key ?? this.key, back ? -1 : 1);
      return {};
    },
  };

  constructor(
    private readonly analysis: Analysis,
    private readonly breakpoints: Breakpoints,
    private readonly editor: Editor,
    private readonly startAt: number | undefined,
  ) {
    this.model = analysis.model;
  }

  private get row(): number {
    return this.model.timeline.rowAt(Math.max(0, this.position));
  }

  private get key(): string {
    const event = eventOfRow(this.model, this.row);
    return this.model.keyText(this.model.history.keyOf(this.row)) || ((event && keysOf(event)[0]) ?? "");
  }

  private get thread(): number {
    return this.model.history.nodeOf(this.row) || RECORDING;
  }

  async start(): Promise<void> {
    if (this.startAt !== undefined) await this.requests["dask/seek"]?.({ time: this.startAt });
    else if (!this.runTo(1)) this.stopAt(0, "entry");
  }

  async threads(): Promise<DebugProtocol.Thread[]> {
    const time = this.model.history.timeOf(this.row);
    const there = ({ role, about, endedAt }: Node) =>
      (role === "scheduler" || role === "worker") && (about?.time ?? 0) <= time && (endedAt ?? time) >= time;
    const nodes = this.model.roster.nodes.filter((node) => there(node) || node.id === this.thread);
    const threads = nodes.map(({ id, label }) => ({ id, name: label }));
    return this.thread === RECORDING ? [...threads, { id: RECORDING, name: "recording" }] : threads;
  }

  async stack(thread: number): Promise<StackFrame[]> {
    const { analysis, model, row } = this;
    const node = model.roster.nodes[thread] ?? model.roster.node(0);
    if (thread !== this.thread) return storyFrames("between events", { analysis, at: { row }, node });
    const event = eventOfRow(model, row);
    const situation = { analysis, at: { row }, node, event, key: this.key };
    return [...capturedFrames(framesOf(event), situation), ...storyFrames(this.title, situation)];
  }

  exception(): DebugProtocol.ExceptionInfoResponse["body"] {
    return exceptionOf(eventOfRow(this.model, this.row), this.description);
  }

  async move(motion: Motion): Promise<void> {
    const last = this.model.timeline.length - 1;
    if (motion === "stepIn") this.stepTask(this.key, 1);
    else if (motion === "stepOut") this.stepOnNode();
    else if (motion === "next") this.stopAt(Math.min(last, this.position + 1), "step");
    else if (motion === "stepBack") this.stopAt(Math.max(0, this.position - 1), "step");
    else if (motion === "pause") this.stopAt(this.position, "pause");
    else if (motion === "continue" && !this.runTo(1))
      this.stopAt(last, "pause", undefined, "End of the recording");
    else if (motion === "reverseContinue" && !this.runTo(-1))
      this.stopAt(0, "entry", undefined, "Start of the recording");
  }

  async breakpointsChanged(): Promise<void> {
    this.hitNumbers = new Map();
  }

  async setSourceBreakpoints(): Promise<string> {
    return "A recording holds events, not lines. Use a state breakpoint.";
  }

  async end(): Promise<void> {}

  private get title(): string {
    const { key, text } = entryOf(this.model, this.row);
    return key ? `${key}: ${text}` : text;
  }

  private stopAt(position: number, reason: Stopped["reason"], hit?: Hit, description?: string): void {
    this.position = position;
    this.description = description ?? this.title;
    this.editor.stopped({ thread: this.thread, reason, description: this.description, hit });
    if (description && !hit) this.editor.output(`${description}.\n`);
    this.editor.tell("dask/stopped", { time: this.model.history.timeOf(this.row), key: this.key });
  }

  private stepTask(key: string, direction: 1 | -1): void {
    const { history, timeline, tasks } = this.model;
    const rows = history
      .rowsOfKey(tasks.keys.find(key) ?? 0)
      .filter((row) => history.compare(row, this.row) * direction > 0);
    const next = direction > 0 ? rows[0] : rows.at(-1);
    if (next) this.stopAt(timeline.positionOf(next), "step");
    else
      this.stopAt(
        this.position,
        "step",
        undefined,
        key ? `${key} has no ${direction > 0 ? "later" : "earlier"} event` : "This event concerns no task",
      );
  }

  private stepOnNode(): void {
    const { history, timeline } = this.model;
    let position = this.position + 1;
    while (
      position < timeline.length &&
      history.nodeOf(timeline.rowAt(position)) !== history.nodeOf(this.row)
    )
      position++;
    this.stopAt(position < timeline.length ? position : this.position, "step");
  }

  /** The positions, from `from` on, of the rows that some breakpoint might match. */
  private *candidates(from: number, direction: 1 | -1): Generator<number> {
    const { history, timeline } = this.model;
    const possible = history.edges.map((edge) => this.breakpoints.mayMatch(edge));
    for (let position = from, end = timeline.length; position >= 0 && position < end; position += direction) {
      if (possible[history.edge[timeline.rowAt(position)] ?? 0]) yield position;
    }
  }

  private counts(point: StateBreakpoint, row: number): boolean {
    if (!point.hitCondition) return true;
    let numbers = this.hitNumbers.get(point);
    if (!numbers) {
      numbers = new Map();
      for (const position of this.candidates(0, 1)) {
        const each = this.model.timeline.rowAt(position);
        const event = eventOfRow(this.model, each);
        if (event && this.breakpoints.meeting(this.model, event).includes(point))
          numbers.set(each, numbers.size + 1);
      }
      this.hitNumbers.set(point, numbers);
    }
    return point.counts(numbers.get(row) ?? 0);
  }

  /** Moves to the next hit in one direction, and tells whether there was one. */
  private runTo(direction: 1 | -1): boolean {
    const { model, breakpoints } = this;
    const [finding] = this.analysis
      .findings()
      .map((each) => ({
        each,
        hit: breakpoints.filterForFinding(model, each),
        at: Math.max(0, model.timeline.positionAt(each.start) - 1),
      }))
      .filter(({ hit, at }) => hit && (at - this.position) * direction > 0)
      .sort((a, b) => (a.at - b.at) * direction);
    for (const position of this.candidates(this.position + direction, direction)) {
      if (finding && (position - finding.at) * direction > 0) break;
      const row = model.timeline.rowAt(position);
      const event = eventOfRow(model, row);
      if (!event) continue;
      let hit = breakpoints.filterFor(model, event);
      for (const point of breakpoints.meeting(model, event).filter((each) => this.counts(each, row))) {
        if (point.conditions.log === undefined) hit ??= point.hit;
        else this.editor.output(`${logLine(point.conditions.log, model, event)}\n`);
      }
      if (hit) {
        this.stopAt(position, hit.reason, hit);
        return true;
      }
    }
    if (finding) this.stopAt(finding.at, "exception", finding.hit, finding.each.message);
    return finding !== undefined;
  }
}
