/** Sends source breakpoints to the debugpy of every process, and keeps the editor told of what they answer. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Source } from "../../protocol/findings.ts";
import type { Probe } from "../../session/probe.ts";
import { formatSource } from "../../words/format.ts";
import type { SourcePoint } from "../debuggee.ts";
import type { Context } from "./context.ts";
import { within } from "./deadline.ts";
import { type Debugpy, DebugpyGone } from "./debugpy.ts";
import type { DebugpyPool } from "./debugpy-pool.ts";
import { messageOf } from "./problems.ts";

export const MUTED =
  "The other tasks were let go. To stop here again, disable this breakpoint and enable it.";

interface File {
  path: string;
  points: SourcePoint[];
  /** For each process that was asked: why it did not set each point, or undefined where it did. */
  refusals: Map<Probe, (string | undefined)[]>;
  /** The lines at which the user has let the tasks go. */
  muted: number[];
  /** Where debugpy put the points that were on lines without code. */
  moved: Map<number, number>;
  /** What the editor shows, once it has been answered. */
  shown?: DebugProtocol.Breakpoint[];
}

/** A breakpoint is verified unless a process has refused it. Before the first one starts, none has. */
function statusOf({ points, refusals, muted, moved }: File): DebugProtocol.Breakpoint[] {
  const answers = [...refusals].filter(([probe]) => !probe.gone).map(([, reasons]) => reasons);
  return points.map(({ id, line: asked }, index) => {
    const line = moved.get(asked) ?? asked;
    if (muted.includes(line)) return { id, line, verified: false, message: MUTED };
    const reasons = answers.flatMap((answer) => answer[index] ?? []);
    if (reasons.length === 0) return { id, line, verified: true };
    const where =
      reasons.length < answers.length ? `In ${reasons.length} of ${answers.length} processes: ` : "";
    return { id, line, verified: false, message: where + [...new Set(reasons)].join(" ") };
  });
}

export class SourceBreakpoints {
  private readonly files = new Map<string, File>();

  constructor(
    private readonly context: Context,
    private readonly debugpys: DebugpyPool,
  ) {}

  async set(path: string, points: SourcePoint[]): Promise<DebugProtocol.Breakpoint[]> {
    const { muted: before = [], moved = new Map<number, number>() } = this.files.get(path) ?? {};
    const muted = before.filter((line) =>
      points.some((point) => (moved.get(point.line) ?? point.line) === line),
    );
    const file: File = { path, points, refusals: new Map(), muted, moved };
    if (points.length > 0) this.files.set(path, file);
    else this.files.delete(path);
    const probes = this.context.run.collector
      .connected()
      .filter((probe) => points.length > 0 || this.debugpys.has(probe));
    await Promise.all(
      probes.map(async (probe) => {
        const client = await this.debugpys.of(probe);
        const failure = this.debugpys.failureOf(probe);
        if (client) await this.send(file, probe, client);
        else if (failure)
          this.answered(
            file,
            probe,
            points.map(() => failure),
          );
      }),
    );
    file.shown = statusOf(file);
    return file.shown;
  }

  /** The lines of a file that have breakpoints. */
  linesIn(path: string): number[] {
    const { points = [], moved } = this.files.get(path) ?? {};
    return points.map(({ line }) => moved?.get(line) ?? line);
  }

  /** Turns the breakpoints at these lines off, until the editor removes them. */
  async mute(places: Source[]): Promise<void> {
    for (const { file: path, line } of places) {
      const file = this.files.get(path);
      if (!file || !this.linesIn(path).includes(line)) continue;
      file.muted.push(line);
      for (const point of await this.set(path, file.points))
        if (point.line === line) this.context.editor.breakpointChanged(point);
    }
  }

  /** Loads debugpy into a process, if there is a breakpoint for it to set. */
  async prepare(probe: Probe): Promise<void> {
    if (this.files.size > 0) await this.debugpys.of(probe);
  }

  async sendAll(probe: Probe, client: Debugpy): Promise<void> {
    for (const file of this.files.values()) await this.send(file, probe, client);
  }

  /** A process has no working debugpy, so it sets none of them. */
  refuseAll(probe: Probe, reason: string): void {
    for (const file of this.files.values())
      this.answered(
        file,
        probe,
        file.points.map(() => reason),
      );
  }

  private async send(file: File, probe: Probe, client: Debugpy): Promise<void> {
    const { path, points, muted, moved } = file;
    const { limits, problems } = this.context;
    const request = client.request<DebugProtocol.SetBreakpointsResponse>("setBreakpoints", {
      source: { path },
      breakpoints: points.map(({ id: _, ...point }) =>
        muted.includes(moved.get(point.line) ?? point.line)
          ? { line: point.line, condition: "False" }
          : point,
      ),
    });
    const record = (reasons: (string | undefined)[]) => {
      for (const [index, { line }] of points.entries()) {
        const place = formatSource({ file: path, line });
        if (reasons[index])
          problems.print(`debugpy did not set the breakpoint at ${place}: ${reasons[index]}`);
      }
      this.answered(file, probe, reasons);
    };
    // An answer that comes after the deadline still replaces the failure below.
    const recorded = request.then(({ breakpoints }) => {
      for (const [index, { line }] of points.entries())
        if (breakpoints[index]?.verified) moved.set(line, breakpoints[index].line ?? line);
      record(points.map((_, index) => refusalIn(breakpoints[index])));
    });
    await within(limits.debugpyAnswer, recorded).catch((error) => {
      if (error instanceof DebugpyGone) return; // the pool reports that
      if (points.length > 0) record(points.map(() => messageOf(error)));
      else
        problems.report(`The breakpoints in ${path} could not be removed, so they may still be hit`, error);
    });
  }

  private answered(file: File, probe: Probe, reasons: (string | undefined)[]): void {
    file.refusals.set(probe, reasons);
    const before = file.shown;
    if (!before || this.files.get(file.path) !== file) return;
    file.shown = statusOf(file);
    for (const [index, now] of file.shown.entries())
      if (now.message !== before[index]?.message || now.line !== before[index]?.line)
        this.context.editor.breakpointChanged(now);
  }
}

function refusalIn(answer: DebugProtocol.Breakpoint | undefined): string | undefined {
  return answer?.verified ? undefined : answer?.message || "debugpy gave no reason.";
}
