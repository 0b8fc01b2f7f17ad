/** Sends source breakpoints, with their files' text, to every process of an attached cluster. */

import type { DebugProtocol } from "@vscode/debugprotocol";
import { isCellUri } from "../../protocol/cells.ts";
import type { ResultOf } from "../../protocol/schema/commands.ts";
import { type Probe, ProbeGone } from "../../session/probe.ts";
import { capital } from "../../words/format.ts";
import { type SourcePoint, unverified } from "../debuggee.ts";
import type { Context } from "../live/context.ts";
import { within } from "../live/deadline.ts";
import { MUTED } from "../live/source-breakpoints.ts";
import type { Documents } from "./documents.ts";

type Answer = ResultOf<"task_breakpoints">[number];

export class RemoteBreakpoints {
  private readonly files = new Map<string, SourcePoint[]>();
  /** The points at which the user has let the tasks go. */
  private readonly muted = new Set<number>();
  /** What the editor shows for each point, once it has been answered. */
  private readonly shown = new Map<number, DebugProtocol.Breakpoint>();
  private readonly answers = new Map<number, Answer>();

  constructor(
    private readonly context: Context,
    private readonly documents: Documents,
  ) {}

  has(id: number): boolean {
    return !this.muted.has(id) && [...this.files.values()].flat().some((point) => point.id === id);
  }

  async set(path: string, points: SourcePoint[]): Promise<DebugProtocol.Breakpoint[]> {
    if (!isCellUri(path) && !/\.pyw?$/.test(path)) return unverified(points, "This is not Python.");
    // The editor sends a file's points anew whenever one of them changes. Each keeps its id, and so its hits.
    const before = this.files.get(path) ?? [];
    const kept = points.map((point) => before.find((old) => isSame(old, point)) ?? point);
    for (const { id } of before) this.shown.delete(id);
    this.files.set(path, kept);
    if (!isCellUri(path)) this.documents.files.add(path);
    await this.sendAll();
    const answer = kept.map((point) => this.statusOf(path, point));
    for (const status of answer) this.shown.set(status.id ?? 0, status);
    return answer;
  }

  async mute(ids: number[]): Promise<void> {
    for (const id of ids) this.muted.add(id);
    await this.sendAll();
  }

  async sendAll(): Promise<void> {
    await Promise.all(this.context.run.collector.connected().map((probe) => this.send(probe)));
  }

  /** Never rejects. */
  async send(probe: Probe): Promise<void> {
    const { limits, problems, editor } = this.context;
    try {
      const answers = await within(
        limits.debugpyAnswer,
        probe.call("task_breakpoints", { files: this.toSend() }),
      );
      for (const answer of answers) this.answers.set(answer.id, answer);
    } catch (error) {
      if (!(error instanceof ProbeGone))
        problems.report(`Process ${probe.pid} may not have the breakpoints as they are now`, error);
    }
    for (const [path, points] of this.files) {
      for (const point of points.filter(({ id }) => this.shown.has(id))) {
        const now = this.statusOf(path, point);
        if (JSON.stringify(now) !== JSON.stringify(this.shown.get(point.id))) editor.breakpointChanged(now);
        this.shown.set(point.id, now);
      }
    }
  }

  private toSend() {
    return [...this.files].flatMap(([path, all]) => {
      const points = all
        .filter(({ id }) => !this.muted.has(id))
        .map(({ id, line, condition = "", hitCondition = "", logMessage = "" }) => ({
          id,
          line,
          condition,
          hitCondition,
          logMessage,
        }));
      const document = points.length > 0 && this.documents.read(path);
      return document ? { ...document, points } : [];
    });
  }

  private statusOf(path: string, { id, line: asked }: SourcePoint): DebugProtocol.Breakpoint {
    const { line = asked, refusal } = this.answers.get(id) ?? {};
    const refused = (message: string) => ({ id, line, verified: false, message });
    if (this.muted.has(id)) return refused(MUTED);
    if (!this.documents.read(path))
      return refused(isCellUri(path) ? "Open this notebook." : "This file does not exist.");
    return refusal ? refused(`${capital(refusal)}.`) : { id, line, verified: true };
  }
}

function isSame({ id: _a, ...a }: SourcePoint, { id: _b, ...b }: SourcePoint): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
