/** DAP refers to frames, variables and sources by number. This gives out the numbers, and answers requests by them. */
import { Handles } from "@vscode/debugadapter";
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import { LIBRARY_ORIGIN } from "../protocol/session.ts";
import { baseName } from "../words/format.ts";
import type { Children, StackFrame, Value } from "./debuggee.ts";

const NOT_LIVE = "Only the variables of a live Python frame can be changed.";

export class References {
  private readonly frames = new Handles<StackFrame>();
  private readonly children = new Handles<Children>();
  /** Texts that stand in for files. The same text keeps its number, so that the editor keeps its tab. */
  private readonly texts = new Map<string, number>();
  /** For an expression that names no frame: the top of the first stack that was asked for since the last stop. */
  private defaultFrame: StackFrame | undefined;

  /** Frames and variables are valid only until the debuggee moves. */
  reset(): void {
    this.frames.reset();
    this.children.reset();
    this.forgetDefaultFrame();
  }

  forgetDefaultFrame(): void {
    this.defaultFrame = undefined;
  }

  stackTrace(
    frames: StackFrame[],
    { startFrame = 0, levels }: Dap.StackTraceArguments,
  ): Dap.StackTraceResponse["body"] {
    this.defaultFrame ??= frames[0];
    const part = frames.slice(startFrame, levels ? startFrame + levels : undefined);
    // The editor folds subtle frames away, which a stop inside a library must never be.
    const own = frames.findIndex(({ library }) => library === false);
    const isFolded = ({ library }: StackFrame, index: number) =>
      library && own >= 0 && startFrame + index > own;
    const stackFrames = part.map((frame, index) => ({
      ...this.numberFrame(frame),
      presentationHint: isFolded(frame, index) ? ("subtle" as const) : undefined,
    }));
    return { totalFrames: frames.length, stackFrames };
  }

  async scopes({ frameId }: Dap.ScopesArguments): Promise<Dap.ScopesResponse["body"]> {
    const scopes = (await this.frames.get(frameId)?.scopes()) ?? [];
    return {
      scopes: scopes.map(({ name, children, expensive = false }) => ({
        name,
        expensive,
        variablesReference: this.children.create(children),
      })),
    };
  }

  async variables({ variablesReference }: Dap.VariablesArguments): Promise<Dap.VariablesResponse["body"]> {
    const variables = (await this.children.get(variablesReference)?.()) ?? [];
    return {
      variables: variables.map(({ name, expression, ...value }) => ({
        name,
        evaluateName: expression,
        ...this.numberValue(value),
      })),
    };
  }

  async setVariable(
    { variablesReference, name, value }: Dap.SetVariableArguments,
    cancelled: AbortSignal,
  ): Promise<Dap.SetVariableResponse["body"]> {
    const children = this.children.get(variablesReference);
    if (!children?.set) throw new Error(NOT_LIVE);
    return this.numberValue(await children.set(name, value, cancelled));
  }

  async setExpression(
    { frameId, expression, value }: Dap.SetExpressionArguments,
    cancelled: AbortSignal,
  ): Promise<Dap.SetExpressionResponse["body"]> {
    const frame = this.frameOf(frameId);
    if (!frame?.assign) throw new Error(NOT_LIVE);
    return this.numberValue(await frame.assign(expression, value, cancelled));
  }

  async completions({
    frameId,
    ...typed
  }: Dap.CompletionsArguments): Promise<Dap.CompletionsResponse["body"]> {
    return { targets: (await this.frameOf(frameId)?.completions?.(typed)) ?? [] };
  }

  async stepInTargets({ frameId }: Dap.StepInTargetsArguments): Promise<Dap.StepInTargetsResponse["body"]> {
    return { targets: (await this.frameOf(frameId)?.stepInTargets?.()) ?? [] };
  }

  async evaluate(
    { expression, frameId, context }: Dap.EvaluateArguments,
    cancelled: AbortSignal,
  ): Promise<Dap.EvaluateResponse["body"]> {
    const frame = this.frameOf(frameId);
    if (!frame) throw new Error("Nothing is stopped. Pause the cluster to evaluate in it.");
    const { value: result, ...rest } = this.numberValue(await frame.evaluate(expression, context, cancelled));
    return { result, ...rest };
  }

  source({ sourceReference }: Dap.SourceArguments): Dap.SourceResponse["body"] {
    const content = [...this.texts.keys()][sourceReference - 1];
    if (content === undefined) throw new Error("This source is not on this machine, and was not recorded.");
    return { content };
  }

  private frameOf(id: number | undefined): StackFrame | undefined {
    return id === undefined ? this.defaultFrame : this.frames.get(id);
  }

  private numberFrame(frame: StackFrame): Dap.StackFrame {
    const { name, line, source } = frame;
    if ("text" in source && !this.texts.has(source.text)) this.texts.set(source.text, this.texts.size + 1);
    const shown =
      "path" in source
        ? { name: baseName(source.path), path: source.path }
        : { name: source.name, sourceReference: this.texts.get(source.text) };
    const origin = frame.library ? LIBRARY_ORIGIN : undefined;
    return { id: this.frames.create(frame), name, line, column: 1, source: { ...shown, origin } };
  }

  private numberValue({ value, type, children }: Value) {
    return { value, type, variablesReference: children ? this.children.create(children) : 0 };
  }
}
