/** Debugs a recording, forwards and backwards, with no cluster and no Python. */

import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { eventOfRow } from "../../model/snapshot.ts";
import { keysOf } from "../../protocol/events.ts";
import type { Configuration } from "../../protocol/session.ts";
import { type Analysis, eventAt, summary } from "../../query/index.ts";
import { LaunchError } from "../../session/python.ts";
import { loadFiles } from "../../session/sources.ts";
import { describeHappening } from "../../text/story.ts";
import { failureText } from "../../text/summary.ts";
import type { Breakpoints, Hit } from "../breakpoints/breakpoints.ts";
import {
  type Debuggee,
  type Editor,
  type ExceptionInfo,
  type Motion,
  type Requests,
  type SourcePoint,
  type StackFrame,
  type Stopped,
  unverified,
} from "../debuggee.ts";
import { capturedFrames } from "../frames/captured.ts";
import { exceptionOf, failureOf } from "../frames/exception.ts";
import { storyFrames } from "../frames/story.ts";
import { type Direction, Search } from "./search.ts";

/** The thread for events that belong to no node. */
const RECORDING = 1_000_000;

export class Replay implements Debuggee {
  private position = -1;
  private description = "";
  private readonly model: Model;
  private readonly search: Search;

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

  static async open(
    path: string,
    config: Configuration,
    breakpoints: Breakpoints,
    editor: Editor,
  ): Promise<Replay> {
    const analysis = await loadFiles([path], config.checks);
    if (analysis.model.timeline.length === 0) throw new LaunchError(`${path} has no event to step through.`);
    editor.tell("dask/recording", { path, live: false });
    return new Replay(analysis, breakpoints, editor, config.at);
  }

  constructor(
    private readonly analysis: Analysis,
    breakpoints: Breakpoints,
    private readonly editor: Editor,
    private readonly startAt: number | undefined,
  ) {
    this.model = analysis.model;
    this.search = new Search(analysis, breakpoints);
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
    // A filter cannot stop on what a failed check missed.
    for (const failure of summary(this.analysis).failedChecks)
      this.editor.output(`${failureText(failure)}\n`);
    if (this.startAt !== undefined) await this.requests["dask/seek"]?.({ time: this.startAt });
    else if (!this.runTo(1)) this.stopAt(0, "entry");
  }

  async threads(): Promise<DebugProtocol.Thread[]> {
    const time = this.model.history.timeOf(this.row);
    const isPresent = ({ role, about, endedAt }: Node) =>
      (role === "scheduler" || role === "worker") && (about?.time ?? 0) <= time && (endedAt ?? time) >= time;
    const nodes = this.model.roster.nodes.filter((node) => isPresent(node) || node.id === this.thread);
    const threads = nodes.map(({ id, label }) => ({ id, name: label }));
    return this.thread === RECORDING ? [...threads, { id: RECORDING, name: "recording" }] : threads;
  }

  async stack(thread: number): Promise<StackFrame[]> {
    const { analysis, model, row } = this;
    const node = model.roster.nodes[thread] ?? model.roster.node(0);
    if (thread !== this.thread) return storyFrames("between events", { analysis, at: { row }, node });
    const event = eventOfRow(model, row);
    const situation = { analysis, at: { row }, node, event, key: this.key };
    const frames = event && "frames" in event ? event.frames : [];
    return [...capturedFrames(frames, situation), ...storyFrames(this.title, situation)];
  }

  exception(): ExceptionInfo {
    return exceptionOf(failureOf(eventOfRow(this.model, this.row)), this.description);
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

  async setSourceBreakpoints(_path: string, points: SourcePoint[]): Promise<DebugProtocol.Breakpoint[]> {
    return unverified(points, "A recording has events, not lines. Use a state breakpoint.");
  }

  private get title(): string {
    const { key, text } = describeHappening(eventAt(this.model, this.row));
    return key ? `${key}: ${text}` : text;
  }

  private stopAt(position: number, reason: Stopped["reason"], hit?: Hit, description?: string): void {
    this.position = position;
    this.description = description ?? this.title;
    this.editor.stopped({ thread: this.thread, reason, description: this.description, hit });
    if (description && !hit) this.editor.output(`${description}.\n`);
    this.editor.tell("dask/stopped", { time: this.model.history.timeOf(this.row), key: this.key });
  }

  private stepTask(key: string, direction: Direction): void {
    const { history, timeline, tasks } = this.model;
    const rows = history
      .rowsOfKey(tasks.keys.find(key) ?? 0)
      .filter((row) => history.compare(row, this.row) * direction > 0);
    const next = direction > 0 ? rows[0] : rows.at(-1);
    const none = key
      ? `${key} has no ${direction > 0 ? "later" : "earlier"} event`
      : "This event concerns no task";
    if (next) this.stopAt(timeline.positionOf(next), "step");
    else this.stopAt(this.position, "step", undefined, none);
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

  /** Moves to the next hit in one direction, and tells whether there was one. */
  private runTo(direction: Direction): boolean {
    const found = this.search.next(this.position, direction, (line) => this.editor.output(`${line}\n`));
    if (found) this.stopAt(found.position, found.hit.reason, found.hit, found.description);
    return found !== undefined;
  }
}
