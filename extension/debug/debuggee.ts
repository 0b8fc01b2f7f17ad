/** What the adapter asks of a live cluster and of a replay alike. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { SessionEvents, SessionRequests } from "../protocol/session.ts";
import type { Hit } from "./breakpoints/breakpoints.ts";

/** A variable whose children, if it has any, are fetched when they are asked for. */
export interface Variable {
  name: string;
  value: string;
  type?: string;
  /** The Python that gives it, for Copy Value and Add to Watch. */
  expression?: string;
  children?: Children;
}
export type Value = Omit<Variable, "name">;

export interface Children {
  (): Variable[] | Promise<Variable[]>;
  /** Gives one of them a new value. Only live Python can. */
  set?(name: string, value: string, cancelled: AbortSignal): Promise<Value>;
}

export interface Scope {
  name: string;
  children: Children;
  expensive?: boolean;
}

export interface StackFrame {
  name: string;
  line: number;
  /** A file on this machine, or text to show in place of one. */
  source: { path: string } | { name: string; text: string };
  scopes(): Scope[] | Promise<Scope[]>;
  /** Whether it is a library's, and not the user's. */
  library?: boolean;
  evaluate(expression: string, context?: string, cancelled?: AbortSignal): Promise<Value>;
  // Only live Python has these.
  assign?(expression: string, value: string, cancelled: AbortSignal): Promise<Value>;
  completions?(
    typed: Omit<DebugProtocol.CompletionsArguments, "frameId">,
  ): Promise<DebugProtocol.CompletionItem[]>;
  stepInTargets?(): Promise<DebugProtocol.StepInTarget[]>;
}

export type Motion = "continue" | "next" | "stepIn" | "stepOut" | "pause" | "stepBack" | "reverseContinue";

export interface Stopped {
  thread: number;
  reason: Hit["reason"] | "breakpoint" | "pause" | "entry" | "goto";
  description: string;
  hit?: Hit;
  /** The editor is to keep showing the thread that it shows. */
  quiet?: boolean;
}

export type ExceptionInfo = DebugProtocol.ExceptionInfoResponse["body"];

/** A source breakpoint, with the id by which the editor knows it. */
export type SourcePoint = DebugProtocol.SourceBreakpoint & { id: number };

export function unverified(points: SourcePoint[], message: string): DebugProtocol.Breakpoint[] {
  return points.map(({ id, line }) => ({ id, line, verified: false, message }));
}

export type Requests = {
  [Name in keyof SessionRequests]?: (
    args: SessionRequests[Name][0],
    cancelled?: AbortSignal,
  ) => Promise<SessionRequests[Name][1]>;
};

export interface Debuggee {
  readonly requests: Requests;
  /** Where threads stop and move one by one: whether none is stopped now. */
  readonly singly?: { idle: boolean };
  /** Begins, once the editor has sent its breakpoints. */
  start(): Promise<void>;
  threads(): Promise<DebugProtocol.Thread[]>;
  stack(thread: number): Promise<StackFrame[]>;
  exception(thread: number): ExceptionInfo | undefined;
  /** `target` is one of a frame's `stepInTargets`. */
  move(motion: Motion, thread: number, target?: number): Promise<void>;
  /** Makes a line the next that a thread runs. */
  jump?(thread: number, path: string, line: number): Promise<void>;
  /** The filters or the state breakpoints have changed. */
  breakpointsChanged?(): Promise<void>;
  setSourceBreakpoints(path: string, points: SourcePoint[]): Promise<DebugProtocol.Breakpoint[]>;
  /** Never rejects: it tells the editor itself what failed. */
  end?(): Promise<void>;
}

/** How a debuggee speaks to the editor. */
export interface Editor {
  stopped(stop: Stopped): void;
  continued(): void;
  breakpointChanged(breakpoint: DebugProtocol.Breakpoint): void;
  thread(id: number, reason: "started" | "exited"): void;
  output(text: string, category?: "console" | "stdout" | "stderr"): void;
  tell<Name extends keyof SessionEvents>(name: Name, body: SessionEvents[Name]): void;
  runInTerminal(command: DebugProtocol.RunInTerminalRequestArguments): Promise<void>;
  ended(exitCode: number | null): void;
}
