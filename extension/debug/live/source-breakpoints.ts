/** Sends source breakpoints to the debugpy of every process, and keeps the editor told of what they answer. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Probe } from "../../session/probe.ts";
import { formatSource } from "../../words/format.ts";
import type { SourcePoint } from "../debuggee.ts";
import type { Context } from "./context.ts";
import { within } from "./deadline.ts";
import { type Debugpy, DebugpyGone } from "./debugpy.ts";
import type { DebugpyPool } from "./debugpy-pool.ts";
import { messageOf } from "./problems.ts";

interface File {
  path: string;
  points: SourcePoint[];
  /** For each process that was asked: why it did not set each point, or undefined where it did. */
  refusals: Map<Probe, (string | undefined)[]>;
  /** What the editor shows, once it has been answered. */
  shown?: DebugProtocol.Breakpoint[];
}

/** A breakpoint is verified unless a process has refused it. Before the first one starts, none has. */
function statusOf({ points, refusals }: File): DebugProtocol.Breakpoint[] {
  const answers = [...refusals].filter(([probe]) => !probe.gone).map(([, reasons]) => reasons);
  return points.map(({ id, line }, index) => {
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
    const file: File = { path, points, refusals: new Map() };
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
    const { path, points } = file;
    const { limits, problems } = this.context;
    const request = client.request<DebugProtocol.SetBreakpointsResponse>("setBreakpoints", {
      source: { path },
      breakpoints: points.map(({ id: _, ...point }) => point),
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
    const recorded = request.then(({ breakpoints }) =>
      record(points.map((_, index) => refusalIn(breakpoints[index]))),
    );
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
      if (now.message !== before[index]?.message) this.context.editor.breakpointChanged(now);
  }
}

function refusalIn(answer: DebugProtocol.Breakpoint | undefined): string | undefined {
  return answer?.verified ? undefined : answer?.message || "debugpy gave no reason.";
}
