/** The frames and variables of a live Python thread. debugpy serves them, or else the probe does, in the same words. */
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import { isLocalFile } from "../../session/local-files.ts";
import { baseName } from "../../words/format.ts";
import type { Children, Scope, StackFrame, Value } from "../debuggee.ts";

/** Makes a DAP request about one thread. */
export type Ask = <R extends Dap.Response>(
  command: string,
  args: object,
  cancelled?: AbortSignal,
) => Promise<R["body"]>;

/** Where the editor is to show each of a thread's frames. */
export type Locate = (frames: Dap.StackFrame[]) => Promise<Pick<StackFrame, "source" | "line">[]>;

function toValue(ask: Ask, { value, type, variablesReference = 0 }: Dap.SetVariableResponse["body"]): Value {
  return { value, type, children: childrenOf(ask, variablesReference) };
}

function childrenOf(ask: Ask, variablesReference: number): Children | undefined {
  if (variablesReference <= 0) return undefined;
  const children: Children = async () => {
    const { variables } = await ask<Dap.VariablesResponse>("variables", { variablesReference });
    return variables.map((each) => ({
      name: each.name,
      expression: each.evaluateName || undefined,
      ...toValue(ask, each),
    }));
  };
  children.set = async (name, value, cancelled) =>
    toValue(
      ask,
      await ask<Dap.SetVariableResponse>("setVariable", { variablesReference, name, value }, cancelled),
    );
  return children;
}

/** The text that the thread's own process has for a frame, or else a line that says why there is none. */
export async function textOf(ask: Ask, { source, line }: Dap.StackFrame): Promise<StackFrame["source"]> {
  const { path = "unknown", sourceReference = 0 } = source ?? {};
  const missing = (why: string) => `${"\n".repeat(Math.max(0, line - 1))}# The source of ${path} ${why}\n`;
  const text = await ask<Dap.SourceResponse>("source", { sourceReference, source }).then(
    ({ content }) => content || missing("was not found."),
    (error: Error) => missing(`could not be fetched: ${error.message}`),
  );
  return { name: baseName(path), text };
}

/** For a process on this machine. */
export function locateHere(ask: Ask): Locate {
  const sourceOf = (frame: Dap.StackFrame) => {
    const { path, sourceReference } = frame.source ?? {};
    return path && (!sourceReference || isLocalFile(path)) ? { path } : textOf(ask, frame);
  };
  return (frames) =>
    Promise.all(frames.map(async (frame) => ({ line: frame.line, source: await sourceOf(frame) })));
}

/** `added` are the scopes that go between Locals and Globals. */
export async function pythonFrames(
  ask: Ask,
  locate: Locate,
  threadId: number,
  added: Scope[],
): Promise<StackFrame[]> {
  const { stackFrames } = await ask<Dap.StackTraceResponse>("stackTrace", { threadId });
  const shown = stackFrames.filter(
    ({ source, name }) => !/daskscope_probe/.test(source?.path ?? "") && !name.startsWith("[Chained Exc"),
  );
  const places = await locate(shown);
  return shown.map(({ id: frameId, name, presentationHint }, index) => ({
    ...(places[index] as Pick<StackFrame, "source" | "line">),
    name: name.replace(/\s+\(Current frame\)$/, ""),
    library: presentationHint === "subtle",
    async scopes() {
      const { scopes } = await ask<Dap.ScopesResponse>("scopes", { frameId });
      const [locals, ...rest] = scopes.map(({ name: title, variablesReference }) => ({
        name: title,
        children: childrenOf(ask, variablesReference) ?? (() => []),
      }));
      return [...(locals ? [locals] : []), ...added, ...rest];
    },
    async evaluate(expression, context, cancelled) {
      const { result, ...rest } = await ask<Dap.EvaluateResponse>(
        "evaluate",
        { expression, frameId, context },
        cancelled,
      );
      return toValue(ask, { ...rest, value: result });
    },
    assign: async (expression, value, cancelled) =>
      toValue(
        ask,
        await ask<Dap.SetExpressionResponse>("setExpression", { expression, value, frameId }, cancelled),
      ),
    completions: async (typed) =>
      (await ask<Dap.CompletionsResponse>("completions", { ...typed, frameId })).targets,
    stepInTargets: async () => (await ask<Dap.StepInTargetsResponse>("stepInTargets", { frameId })).targets,
  }));
}
