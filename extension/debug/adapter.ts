/** The Debug Adapter Protocol, over a live cluster or a replay. */
import { resolve } from "node:path";
import { Event as DapEvent, DebugSession, Handles, Response } from "@vscode/debugadapter";
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import { Analysis } from "../analysis/engine/analysis.ts";
import type { Configuration } from "../protocol/session.ts";
import { readFiles } from "../recording/open.ts";
import { parseConfiguration } from "../session/options.ts";
import { LaunchError } from "../session/python.ts";
import { baseName } from "../words/format.ts";
import { Breakpoints, FILTERS } from "./breakpoints.ts";
import type { Children, Debuggee, Editor, Motion, Requests, StackFrame, Variable } from "./debuggee.ts";
import { Live } from "./live.ts";
import { Replay } from "./replay.ts";

const MOTIONS = new Set<string>([
  "continue",
  "next",
  "stepIn",
  "stepOut",
  "pause",
  "stepBack",
  "reverseContinue",
] satisfies Motion[]);

const CAPABILITIES: Dap.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsFunctionBreakpoints: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsLogPoints: true,
  supportsStepBack: true, // a live session takes this back
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsExceptionFilterOptions: true,
  exceptionBreakpointFilters: Object.entries(FILTERS).map(([filter, { label, on, about }]) => ({
    filter,
    label,
    description: about,
    default: on,
    supportsCondition: true,
    conditionDescription: "key=load-*, prefix=load or worker=worker-0",
  })),
};

// biome-ignore lint/suspicious/noExplicitAny: each handler names the type of its own arguments
type Handler = (args: any) => unknown;

class Adapter extends DebugSession {
  private readonly breakpoints = new Breakpoints();
  private readonly frames = new Handles<StackFrame>();
  private readonly variables = new Handles<Children>();
  /** Texts that stand in for files. The same text keeps its number, so that the editor keeps its tab. */
  private readonly texts = new Map<string, number>();
  private debuggee: Debuggee | undefined;
  private onDebuggee = (_: Debuggee) => {};
  private readonly created = new Promise<Debuggee>((done) => {
    this.onDebuggee = done;
  });
  private onConfigured = () => {};
  private readonly configured = new Promise<void>((done) => {
    this.onConfigured = done;
  });
  private lastFrame: StackFrame | undefined;

  private readonly editor: Editor = {
    stopped: ({ thread, reason, description, hit }) =>
      this.announce("stopped", {
        threadId: thread,
        reason,
        text: description,
        // The editor puts this beside the thread's name, which a sentence would push out of sight.
        description: hit?.reason === "exception" ? hit.name : undefined,
        allThreadsStopped: true,
        hitBreakpointIds: hit?.id ? [hit.id] : undefined,
      }),
    continued: () => this.announce("continued", { threadId: 0, allThreadsContinued: true }),
    thread: (threadId, reason) => this.announce("thread", { threadId, reason }),
    output: (output, category = "console") => this.announce("output", { output, category }),
    tell: (name, body) => this.announce(name, body),
    ended: (exitCode) => {
      if (exitCode !== null) this.announce("exited", { exitCode });
      this.announce("terminated");
    },
  };

  private readonly handlers: Record<string, Handler> = {
    initialize: () => CAPABILITIES,
    launch: (config: Configuration) => this.begin({ ...config, request: "launch" }),
    attach: (config: Configuration) => this.begin({ ...config, request: "attach" }),
    configurationDone: () => this.onConfigured(),
    disconnect: async () => this.debuggee?.end(),
    terminate: async () => this.debuggee?.end(),
    setExceptionBreakpoints: (args: Dap.SetExceptionBreakpointsArguments) =>
      this.changed(this.breakpoints.setFilters(args)),
    setFunctionBreakpoints: (args: Dap.SetFunctionBreakpointsArguments) =>
      this.changed(this.breakpoints.setStates(args.breakpoints)),
    setBreakpoints: async ({ source, breakpoints = [] }: Dap.SetBreakpointsArguments) => {
      const message = await (await this.created).setSourceBreakpoints(source.path ?? "", breakpoints);
      return {
        breakpoints: breakpoints.map(({ line }) => ({
          id: this.breakpoints.nextId(),
          line,
          verified: !message,
          message,
        })),
      };
    },
    threads: async () => ({ threads: (await this.debuggee?.threads()) ?? [] }),
    stackTrace: async ({ threadId, startFrame = 0, levels }: Dap.StackTraceArguments) => {
      const frames = (await this.debuggee?.stack(threadId)) ?? [];
      this.lastFrame ??= frames[0];
      const part = frames.slice(startFrame, levels ? startFrame + levels : undefined);
      return { totalFrames: frames.length, stackFrames: part.map((frame) => this.frameOf(frame)) };
    },
    scopes: async ({ frameId }: Dap.ScopesArguments) => {
      const scopes = (await this.frames.get(frameId)?.scopes()) ?? [];
      return {
        scopes: scopes.map(({ name, children, expensive = false }) => ({
          name,
          expensive,
          variablesReference: this.variables.create(children),
        })),
      };
    },
    variables: async ({ variablesReference }: Dap.VariablesArguments) => {
      const variables = (await this.variables.get(variablesReference)?.()) ?? [];
      return { variables: variables.map((variable) => ({ name: variable.name, ...this.shown(variable) })) };
    },
    evaluate: async ({ expression, frameId, context }: Dap.EvaluateArguments) => {
      const frame = frameId === undefined ? this.lastFrame : this.frames.get(frameId);
      if (!frame) throw new Error("Nothing is stopped. Pause the cluster to evaluate in it.");
      const { value: result, ...rest } = this.shown(await frame.evaluate(expression, context));
      return { result, ...rest };
    },
    source: ({ sourceReference }: Dap.SourceArguments) => ({
      content: [...this.texts.keys()][sourceReference - 1] ?? "",
    }),
    exceptionInfo: ({ threadId }: Dap.ExceptionInfoArguments) =>
      this.debuggee?.exception(threadId) ?? { exceptionId: "Held", breakMode: "always" },
  };

  protected override dispatchRequest(request: Dap.Request): void {
    const { command, arguments: args = {} } = request;
    const response: Dap.Response = new Response(request);
    if (MOTIONS.has(command)) {
      void this.move(command as Motion, args.threadId, response);
      return;
    }
    const own = Object.hasOwn(this.handlers, command) ? this.handlers[command] : undefined;
    const handler: Handler | undefined =
      own ?? (command.startsWith("dask/") ? this.debuggee?.requests[command as keyof Requests] : undefined);
    void (async () => {
      try {
        if (!handler) throw new Error(`This session cannot do ${command}.`);
        response.body = await handler(args);
        this.sendResponse(response);
      } catch (error) {
        this.fail(response, error as Error);
      }
      if (command === "disconnect") this.shutdown();
    })();
  }

  /** Called too when the editor's pipe closes. */
  override shutdown(): void {
    void Promise.resolve(this.debuggee?.end()).finally(() => super.shutdown());
  }

  private announce(name: string, body?: object): void {
    if (name === "stopped") this.lastFrame = undefined;
    if (this.heldBack && /^(stopped|dask\/stopped)$/.test(name)) this.heldBack.push(new DapEvent(name, body));
    else this.sendEvent(new DapEvent(name, body));
  }

  /** A motion must be answered before the stop that it leads to is announced. */
  private heldBack: Dap.Event[] | undefined;

  private async move(motion: Motion, thread: number, response: Dap.Response): Promise<void> {
    const stops: Dap.Event[] = [];
    this.heldBack = stops;
    try {
      if (motion !== "pause") {
        this.frames.reset();
        this.variables.reset();
        this.lastFrame = undefined;
      }
      await this.debuggee?.move(motion, thread);
      this.sendResponse({ ...response, body: { allThreadsContinued: true } });
    } catch (error) {
      this.fail(response, error as Error);
    }
    if (this.heldBack === stops) this.heldBack = undefined;
    for (const event of stops) this.sendEvent(event);
  }

  private fail(response: Dap.Response, error: Error): void {
    // The editor shows a launch's problem itself, with a button for the remedy.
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

  private editorShowsProblems = false;

  private async begin(given: Configuration): Promise<void> {
    this.editorShowsProblems = given.recordingsFolder !== undefined;
    const config = parseConfiguration(given);
    const debuggee = config.recording
      ? await this.replay(resolve(config.cwd ?? ".", config.recording), config)
      : await Live.create(config, this.breakpoints, this.editor);
    if (!config.recording) this.announce("capabilities", { capabilities: { supportsStepBack: false } });
    this.debuggee = debuggee;
    this.onDebuggee(debuggee);
    this.announce("initialized");
    await this.configured;
    try {
      await debuggee.start();
    } catch (error) {
      await debuggee.end();
      throw error;
    }
  }

  private async replay(path: string, config: Configuration): Promise<Replay> {
    const analysis = new Analysis(config.checks);
    await readFiles([path], analysis);
    if (analysis.model.timeline.length === 0)
      throw new LaunchError(`${path} holds no event to step through.`);
    this.editor.tell("dask/recording", { path, live: false });
    return new Replay(analysis, this.breakpoints, this.editor, config.at);
  }

  private async changed(breakpoints: Dap.Breakpoint[]): Promise<object> {
    await this.debuggee?.breakpointsChanged();
    return { breakpoints };
  }

  private frameOf(frame: StackFrame): Dap.StackFrame {
    const { name, line, source } = frame;
    if ("text" in source && !this.texts.has(source.text)) this.texts.set(source.text, this.texts.size + 1);
    const shown =
      "path" in source
        ? { name: baseName(source.path), path: source.path }
        : { name: source.name, sourceReference: this.texts.get(source.text) };
    return { id: this.frames.create(frame), name, line, column: 1, source: shown };
  }

  private shown({ value, type, children }: Omit<Variable, "name">) {
    return { value, type, variablesReference: children ? this.variables.create(children) : 0 };
  }
}

export function serveDebugAdapter(): void {
  const adapter = new Adapter();
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"] as const) process.on(signal, () => adapter.shutdown());
  adapter.start(process.stdin, process.stdout);
}
