/** A live debug session in the test's own process, whose cluster is made of fake probes. */
import { join } from "node:path";
import { vi } from "vitest";
import { Breakpoints } from "../../extension/debug/breakpoints/breakpoints.ts";
import { LIMITS } from "../../extension/debug/live/deadline.ts";
import { Live } from "../../extension/debug/live/live.ts";
import { folder } from "./cli.ts";
import { FakeProbe } from "./fake-probe.ts";

export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 5 });

export class LiveSession {
  readonly breakpoints = new Breakpoints();
  /** A test shortens one just before the wait that it wants to run out. */
  readonly limits = { ...LIMITS, step: 600 };
  // What the editor was told.
  output = "";
  readonly problems = [];
  readonly changedBreakpoints = [];
  readonly told = [];
  readonly stops = [];
  private readonly probes = [];

  static async start(config = {}) {
    const session = new LiveSession();
    const cwd = folder();
    const python = { executable: "python", version: "3.12", distributed: "2025.1.0" };
    const options = {
      python,
      probeFolder: cwd,
      cwd,
      env: {},
      title: "job.py",
      source: config.request ?? "launch",
      locals: true,
    };
    session.live = await Live.create(
      { ...options, out: join(cwd, "run.daskscope"), capMegabytes: 100 },
      { request: "launch", ...config },
      session.breakpoints,
      session.editor,
      session.limits,
    );
    await session.live.breakpointsChanged();
    return session;
  }

  private readonly editor = {
    stopped: (stop) => this.stops.push(stop),
    continued: () => this.told.push("continued"),
    ended: () => this.told.push("ended"),
    breakpointChanged: (breakpoint) => this.changedBreakpoints.push(breakpoint),
    thread() {},
    output: (text) => {
      this.output += text;
    },
    tell: (name, body) => (name === "dask/problem" ? this.problems.push(body.text) : this.told.push(name)),
  };

  /** Starts a process, lets `setUp` give it nodes and faults, and waits until the session has heard of them. */
  async process(setUp) {
    const probe = new FakeProbe(this.live.run);
    this.probes.push(probe);
    setUp(probe);
    await until(() => probe.configuration);
    await this.heardFrom(probe);
    return probe;
  }

  /** The answer to a ping follows all that a probe sent before it. */
  heardFrom({ pid }) {
    return this.live.run.collector
      .connected()
      .find((probe) => probe.pid === pid)
      .call("ping", {});
  }

  /** The next stop that the editor is told of, with the name of its top frame. */
  async stop() {
    const stop = await until(() => this.stops.shift());
    return { ...stop, top: (await this.live.stack(stop.thread))[0].name };
  }

  async close() {
    for (const probe of this.probes) probe.kill();
    await this.live.end();
  }
}
