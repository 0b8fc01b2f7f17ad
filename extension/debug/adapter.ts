/** The Debug Adapter Protocol, over a live cluster or a replay. */
import { resolve } from "node:path";
import { Event as DapEvent, DebugSession, Response } from "@vscode/debugadapter";
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import type { Configuration } from "../protocol/session.ts";
import { parseConfiguration } from "../session/options.ts";
import { LaunchError } from "../session/python.ts";
import { Breakpoints } from "./breakpoints/breakpoints.ts";
import { Cancellation } from "./cancellation.ts";
import { CAPABILITIES, LACKS } from "./capabilities.ts";
import type { Debuggee, Editor, Motion, Requests } from "./debuggee.ts";
import { FirstStop } from "./first-stop.ts";
import { Live } from "./live/live.ts";
import { runOptions } from "./live/target.ts";
import { References } from "./references.ts";
import { Replay } from "./replay/replay.ts";

const MOTIONS = new Set<string>([
  "continue",
  "next",
  "stepIn",
  "stepOut",
  "pause",
  "stepBack",
  "reverseContinue",
] satisfies Motion[]);

// biome-ignore lint/suspicious/noExplicitAny: each handler names the type of its own arguments
type Handler = (args: any, cancelled: AbortSignal) => unknown;

/** A shell can take long to start. */
const TERMINAL_MS = 120_000;

class Adapter extends DebugSession {
  private readonly breakpoints = new Breakpoints();
  private readonly references = new References();
  private readonly cancellation = new Cancellation((event, body) => this.announce(event, body));
  /** The lines that the editor has asked to jump to. A target's id is its index. */
  private readonly jumpTargets: { path: string; line: number }[] = [];
  private editorHasTerminals = false;
  private readonly firstStop = new FirstStop((event) => super.sendEvent(event));
  private debuggee: Debuggee | undefined;
  private onDebuggee = (_: Debuggee) => {};
  private readonly created = new Promise<Debuggee>((done) => {
    this.onDebuggee = done;
  });
  private onConfigured = () => {};
  private readonly configured = new Promise<void>((done) => {
    this.onConfigured = done;
  });
  /**
   * A motion must be answered before the stop that it leads to is announced, so stops wait here meanwhile. So
   * does the end of its thread, or the editor would turn to another that it still takes for stopped, and open its source.
   */
  private bufferedStops: Dap.Event[] | undefined;
  /** daskscope's own extension shows a launch's problem itself, with a button for the remedy. */
  private editorShowsProblems = false;

  private readonly editor: Editor = {
    stopped: ({ thread, reason, description, hit, quiet }) =>
      this.announce("stopped", {
        threadId: thread,
        reason,
        text: description,
        // The editor puts this beside the thread's name, which a sentence would push out of sight.
        description: hit?.reason === "exception" ? hit.name : undefined,
        // This makes the editor drop every stack, and so the frame that a quiet stop is to leave in focus.
        allThreadsStopped: !this.debuggee?.singly && !quiet,
        preserveFocusHint: quiet,
        hitBreakpointIds: hit?.id ? [hit.id] : undefined,
      }),
    continued: () => this.announce("continued", { threadId: 0, allThreadsContinued: true }),
    breakpointChanged: (breakpoint) => this.announce("breakpoint", { reason: "changed", breakpoint }),
    thread: (threadId, reason) => this.announce("thread", { threadId, reason }),
    output: (output, category = "console") => this.announce("output", { output, category }),
    tell: (name, body) => this.announce(name, body),
    runInTerminal: (command) =>
      new Promise((done, reject) => {
        if (!this.editorHasTerminals)
          throw new LaunchError('This editor has no terminal to run the script in. Remove "console".');
        this.runInTerminalRequest(command, TERMINAL_MS, ({ success, message }) =>
          success ? done() : reject(new LaunchError(`The terminal could not be opened: ${message}`)),
        );
      }),
    ended: (exitCode) => {
      if (exitCode !== null) this.announce("exited", { exitCode });
      this.announce("terminated");
    },
  };

  private readonly handlers: Record<string, Handler> = {
    initialize: (editor: Dap.InitializeRequestArguments) => {
      this.editorHasTerminals = editor.supportsRunInTerminalRequest === true;
      this.cancellation.editorShowsProgress = editor.supportsProgressReporting === true;
      return CAPABILITIES;
    },
    cancel: (args: Dap.CancelArguments) => this.cancellation.cancel(args),
    launch: (config: Configuration) => this.begin({ ...config, request: "launch" }),
    attach: (config: Configuration) => this.begin({ ...config, request: "attach" }),
    configurationDone: () => this.onConfigured(),
    "dask/viewOpened": () => this.firstStop.release(),
    disconnect: async () => this.debuggee?.end?.(),
    terminate: async () => this.debuggee?.end?.(),
    setExceptionBreakpoints: (args: Dap.SetExceptionBreakpointsArguments) =>
      this.changed(this.breakpoints.setFilters(args)),
    setFunctionBreakpoints: (args: Dap.SetFunctionBreakpointsArguments) =>
      this.changed(this.breakpoints.setStates(args.breakpoints)),
    setBreakpoints: async ({ source, breakpoints = [] }: Dap.SetBreakpointsArguments) => {
      const points = breakpoints.map((point) => ({ ...point, id: this.breakpoints.nextId() }));
      return { breakpoints: await (await this.created).setSourceBreakpoints(source.path ?? "", points) };
    },
    threads: async () => ({ threads: (await this.debuggee?.threads()) ?? [] }),
    stackTrace: async (args: Dap.StackTraceArguments) =>
      this.references.stackTrace((await this.debuggee?.stack(args.threadId)) ?? [], args),
    scopes: (args: Dap.ScopesArguments) => this.references.scopes(args),
    variables: (args: Dap.VariablesArguments) => this.references.variables(args),
    evaluate: (args: Dap.EvaluateArguments, cancelled) => this.references.evaluate(args, cancelled),
    setVariable: (args: Dap.SetVariableArguments, cancelled) => this.references.setVariable(args, cancelled),
    setExpression: (args: Dap.SetExpressionArguments, cancelled) =>
      this.references.setExpression(args, cancelled),
    completions: (args: Dap.CompletionsArguments) => this.references.completions(args),
    stepInTargets: (args: Dap.StepInTargetsArguments) => this.references.stepInTargets(args),
    gotoTargets: ({ source: { path = "" }, line }: Dap.GotoTargetsArguments) => ({
      targets: [{ id: this.jumpTargets.push({ path, line }) - 1, label: `Line ${line}`, line }],
    }),
    source: (args: Dap.SourceArguments) => this.references.source(args),
    exceptionInfo: ({ threadId }: Dap.ExceptionInfoArguments) =>
      this.debuggee?.exception(threadId) ?? { exceptionId: "Paused", breakMode: "always" },
  };

  /** `move` and `answer` never reject: they turn an error into the response. */
  protected override dispatchRequest(request: Dap.Request): void {
    const { command, arguments: args = {} } = request;
    const response: Dap.Response = new Response(request);
    if (MOTIONS.has(command) || command === "goto")
      void this.move(command as Motion | "goto", args ?? {}, response);
    else void this.answer(request, args, response);
  }

  override sendEvent(event: Dap.Event): void {
    this.firstStop.pass(event);
  }

  /** Also called when the editor's pipe closes. */
  override shutdown(): void {
    void Promise.resolve(this.debuggee?.end?.()).finally(() => super.shutdown());
  }

  private announce(name: string, body?: object): void {
    if (name === "stopped") this.references.forgetDefaultFrame();
    const event = new DapEvent(name, body);
    if (this.bufferedStops && ["stopped", "dask/stopped", "thread"].includes(name))
      this.bufferedStops.push(event);
    else this.sendEvent(event);
  }

  private async answer(request: Dap.Request, args: unknown, response: Dap.Response): Promise<void> {
    const { command } = request;
    const own = Object.hasOwn(this.handlers, command) ? this.handlers[command] : undefined;
    const handler: Handler | undefined =
      own ?? (command.startsWith("dask/") ? this.debuggee?.requests[command as keyof Requests] : undefined);
    try {
      if (!handler) throw new Error(`This session cannot do ${command}.`);
      response.body = await this.cancellation.run(request, (cancelled) => handler(args, cancelled));
      this.sendResponse(response);
    } catch (error) {
      this.fail(response, error as Error);
    }
    if (command === "disconnect") this.shutdown();
  }

  private async move(
    motion: Motion | "goto",
    { threadId, targetId }: Dap.StepInArguments,
    response: Dap.Response,
  ): Promise<void> {
    const stops: Dap.Event[] = [];
    this.bufferedStops = stops;
    try {
      if (!this.debuggee) throw new Error("Nothing has been launched yet.");
      if (motion !== "pause") this.cancellation.cancelEvaluations();
      if (motion === "goto") await this.jump(this.debuggee, threadId, targetId);
      else {
        // The editor keeps the frames of the threads that stay stopped.
        const { singly } = this.debuggee;
        if (motion !== "pause" && !singly) this.references.reset();
        await this.debuggee.move(motion, threadId, targetId);
        if (singly?.idle) this.references.reset();
      }
      this.sendResponse({ ...response, body: { allThreadsContinued: !this.debuggee.singly } });
    } catch (error) {
      this.fail(response, error as Error);
    }
    if (this.bufferedStops === stops) this.bufferedStops = undefined;
    for (const event of stops) this.sendEvent(event);
  }

  private async jump(debuggee: Debuggee, thread: number, id = -1): Promise<void> {
    const target = this.jumpTargets[id];
    if (!debuggee.jump || !target) throw new Error("Only a thread that is stopped in live Python can jump.");
    await debuggee.jump(thread, target.path, target.line);
  }

  private fail(response: Dap.Response, error: Error): void {
    const remedy = error instanceof LaunchError ? error.remedy : undefined;
    const starting = response.command === "launch" || response.command === "attach";
    const shownByEditor = starting && this.editorShowsProblems;
    if (shownByEditor) this.editor.tell("dask/problem", { text: error.message, remedy });
    const format = "{_message}";
    const showUser = !shownByEditor && (starting || MOTIONS.has(response.command));
    this.sendResponse({
      ...response,
      success: false,
      message: error.message,
      body: { error: { id: 1, format, variables: { _message: error.message }, showUser } },
    });
  }

  private async begin(given: Configuration): Promise<void> {
    this.editorShowsProblems = given.recordingsFolder !== undefined;
    const config = parseConfiguration(given);
    if (config.opensDebugView) this.firstStop.expect();
    const debuggee: Debuggee = config.recording
      ? await Replay.open(resolve(config.cwd ?? ".", config.recording), config, this.breakpoints, this.editor)
      : await Live.create(await runOptions(config), config, this.breakpoints, this.editor);
    this.announce("capabilities", { capabilities: config.recording ? LACKS.replay : LACKS.live });
    this.debuggee = debuggee;
    this.onDebuggee(debuggee);
    this.announce("initialized");
    await this.configured;
    try {
      await debuggee.start();
    } catch (error) {
      await debuggee.end?.();
      throw error;
    }
  }

  private async changed(breakpoints: Dap.Breakpoint[]): Promise<object> {
    await this.debuggee?.breakpointsChanged?.();
    return { breakpoints };
  }
}

export function serveDebugAdapter(): void {
  const adapter = new Adapter();
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"] as const) process.on(signal, () => adapter.shutdown());
  adapter.start(process.stdin, process.stdout);
}
