/** DAP refers to frames, variables and sources by number. This gives out the numbers, and answers requests by them. */
import { Handles } from "@vscode/debugadapter";
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import { baseName } from "../words/format.ts";
import type { Children, StackFrame, Variable } from "./debuggee.ts";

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
    return { totalFrames: frames.length, stackFrames: part.map((frame) => this.numberFrame(frame)) };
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
      variables: variables.map((variable) => ({ name: variable.name, ...this.numberValue(variable) })),
    };
  }

  async evaluate({
    expression,
    frameId,
    context,
  }: Dap.EvaluateArguments): Promise<Dap.EvaluateResponse["body"]> {
    const frame = frameId === undefined ? this.defaultFrame : this.frames.get(frameId);
    if (!frame) throw new Error("Nothing is stopped. Pause the cluster to evaluate in it.");
    const { value: result, ...rest } = this.numberValue(await frame.evaluate(expression, context));
    return { result, ...rest };
  }

  source({ sourceReference }: Dap.SourceArguments): Dap.SourceResponse["body"] {
    const content = [...this.texts.keys()][sourceReference - 1];
    if (content === undefined) throw new Error("This source is not on this machine, and was not recorded.");
    return { content };
  }

  private numberFrame(frame: StackFrame): Dap.StackFrame {
    const { name, line, source } = frame;
    if ("text" in source && !this.texts.has(source.text)) this.texts.set(source.text, this.texts.size + 1);
    const shown =
      "path" in source
        ? { name: baseName(source.path), path: source.path }
        : { name: source.name, sourceReference: this.texts.get(source.text) };
    return { id: this.frames.create(frame), name, line, column: 1, source: shown };
  }

  private numberValue({ value, type, children }: Omit<Variable, "name">) {
    return { value, type, variablesReference: children ? this.children.create(children) : 0 };
  }
}
