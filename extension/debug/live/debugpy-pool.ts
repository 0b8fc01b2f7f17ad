/** Loads debugpy into each process that needs it, and says why when that fails. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Configuration } from "../../protocol/session.ts";
import { type Probe, ProbeGone } from "../../session/probe.ts";
import type { Context } from "./context.ts";
import { within } from "./deadline.ts";
import { type Debugpy, DebugpyGone } from "./debugpy.ts";
import { DebugpyListener } from "./debugpy-listener.ts";
import { messageOf } from "./problems.ts";

const CONSEQUENCE = "stops show captured frames, and source breakpoints are not hit";

export interface DebugpyHandlers {
  /** The process waits for this before it runs on. */
  connected(probe: Probe, client: Debugpy): Promise<void>;
  stopped(probe: Probe, client: Debugpy, event: DebugProtocol.StoppedEvent["body"]): void;
  /** The process runs on without debugpy. */
  unavailable(probe: Probe, reason: string): void;
  disconnected(probe: Probe): void;
}

export class DebugpyPool {
  private readonly clients = new Map<Probe, Promise<Debugpy | undefined>>();
  private readonly failures = new WeakMap<Probe, string>();
  private readonly listener = new DebugpyListener();
  private closed = false;

  constructor(
    private readonly context: Context,
    private readonly config: Pick<Configuration, "debugpyFolder" | "justMyCode">,
    private readonly handlers: DebugpyHandlers,
  ) {}

  /** Whether the process has been asked to load debugpy. */
  has(probe: Probe): boolean {
    return this.clients.has(probe);
  }

  /** The process's debugpy, loaded now if need be. If there is none, the user has been told why. */
  async of(probe: Probe): Promise<Debugpy | undefined> {
    const loading = this.clients.get(probe) ?? this.load(probe);
    this.clients.set(probe, loading);
    const client = await loading;
    if (!client?.closed) return client;
    await this.reportIfRunning(probe, new DebugpyGone());
    return undefined;
  }

  /** Why the process had no debugpy when it was last asked. */
  failureOf(probe: Probe): string | undefined {
    return this.failures.get(probe);
  }

  close(): void {
    this.closed = true;
    this.listener.close();
  }

  private async load(probe: Probe): Promise<Debugpy | undefined> {
    try {
      return await this.connect(probe);
    } catch (error) {
      if (error instanceof ProbeGone) return undefined;
      if (error instanceof DebugpyGone) await this.reportIfRunning(probe, error);
      else this.reportFailure(probe, error);
      return undefined;
    }
  }

  private async connect(probe: Probe): Promise<Debugpy | undefined> {
    const { port, token, client, withdraw } = await this.listener.invite();
    const configured = client.then((connected) => this.configure(probe, connected));
    const { debugpyFolder: folder = "", justMyCode = true } = this.config;
    const answered = probe.call("load_debugpy", { port, token, folder, just_my_code: justMyCode }).then(
      (installed) => (installed ? configured : this.reportMissing(probe)),
      (error) => {
        this.clients.delete(probe); // nothing was loaded, so the next stop may try again
        throw error;
      },
    );
    try {
      // The probe answers only once debugpy is configured, so it never does if configuring fails.
      const loaded = Promise.race([answered, configured.then(() => answered)]);
      return await within(this.context.limits.debugpyLoad, loaded);
    } catch (error) {
      void client.then((connected) => connected.close());
      throw error;
    } finally {
      withdraw();
    }
  }

  private async configure(probe: Probe, client: Debugpy): Promise<Debugpy> {
    const { probeFolder } = this.context.run.options;
    this.listen(probe, client);
    await client.request("initialize", {
      adapterID: "dask",
      pathFormat: "path",
      linesStartAt1: true,
      columnsStartAt1: true,
      supportsVariableType: true,
    });
    await client.request("attach", {
      justMyCode: false, // the probe applies it, to steps alone
      showReturnValue: true,
      // The probe pauses the event loops itself, between two events, and other tasks may run on.
      stopAllThreadsOnSuspend: false,
      steppingResumesAllThreads: false,
      rules: [{ path: `${probeFolder.replaceAll("\\", "/")}/**`, include: false }],
      variablePresentation: { special: "hide", function: "hide", class: "group", protected: "inline" },
    });
    await client.request("setDebuggerProperty", { multiThreadsSingleNotification: false });
    await this.handlers.connected(probe, client);
    await client.request("configurationDone");
    this.watchForLoss(probe, client);
    return client;
  }

  private listen(probe: Probe, client: Debugpy): void {
    client.on("event", ({ event, body }) => {
      if (event === "stopped") this.handlers.stopped(probe, client, body);
      else if (event === "output" && body.category !== "telemetry") this.context.editor.output(body.output);
    });
  }

  /** debugpy says `terminated` as its process exits. A connection that closes without it has failed. */
  private watchForLoss(probe: Probe, client: Debugpy): void {
    let exiting = false;
    client.on("event", ({ event }) => {
      exiting ||= event === "terminated";
    });
    client.on("close", async () => {
      if (!exiting && (await this.reportIfRunning(probe, new DebugpyGone())))
        this.handlers.disconnected(probe);
    });
  }

  /** A process that ends takes its debugpy with it, which is no failure of debugpy. */
  private async reportIfRunning(probe: Probe, error: Error): Promise<boolean> {
    const ended = await within(this.context.limits.debugpyAnswer, probe.call("ping", {})).then(
      () => false,
      (failure) => failure instanceof ProbeGone,
    );
    if (!ended) this.reportFailure(probe, error);
    return !ended;
  }

  private reportFailure(probe: Probe, error: unknown): void {
    if (this.closed || this.context.run.finishing) return;
    this.context.problems.report(`debugpy failed in a process, so there ${CONSEQUENCE}`, error);
    this.markUnavailable(probe, `debugpy failed: ${messageOf(error)}`);
  }

  private reportMissing(probe: Probe): undefined {
    const { run, problems, editor } = this.context;
    const python = run.options.python.executable;
    this.clients.delete(probe); // it may be installed by the next time
    if (problems.print(`${python} has no debugpy, so ${CONSEQUENCE}.`))
      editor.tell("dask/needsDebugpy", { python });
    this.markUnavailable(probe, `${python} has no debugpy.`);
  }

  private markUnavailable(probe: Probe, reason: string): void {
    this.failures.set(probe, reason);
    this.handlers.unavailable(probe, reason);
  }
}
