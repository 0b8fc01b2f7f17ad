/** The frames and variables of a thread that debugpy has stopped. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Children, Scope, StackFrame } from "../debuggee.ts";
import type { Debugpy } from "./debugpy.ts";

function childrenOf(client: Debugpy, variablesReference: number): Children | undefined {
  const fetch = async () => {
    const { variables } = await client.request<DebugProtocol.VariablesResponse>("variables", {
      variablesReference,
    });
    return variables.map(({ name, value, type, variablesReference: inner }) => ({
      name,
      value,
      type,
      children: childrenOf(client, inner),
    }));
  };
  return variablesReference > 0 ? fetch : undefined;
}

/** `added` are the scopes that go between Locals and Globals. */
export async function pythonFrames(client: Debugpy, threadId: number, added: Scope[]): Promise<StackFrame[]> {
  const { stackFrames } = await client.request<DebugProtocol.StackTraceResponse>("stackTrace", { threadId });
  const shown = stackFrames.filter(
    ({ source, name }) => !/daskscope_probe/.test(source?.path ?? "") && !name.startsWith("[Chained Exc"),
  );
  return shown.map(({ id: frameId, name, line, source }) => ({
    name: name.replace(/\s+\(Current frame\)$/, ""),
    line,
    source:
      source?.path && !source.sourceReference
        ? { path: source.path }
        : { name: source?.path ?? "unknown", text: "" },
    async scopes() {
      const { scopes } = await client.request<DebugProtocol.ScopesResponse>("scopes", { frameId });
      const [locals, ...rest] = scopes.map(({ name: title, variablesReference }) => ({
        name: title,
        children: childrenOf(client, variablesReference) ?? (() => []),
      }));
      return [...(locals ? [locals] : []), ...added, ...rest];
    },
    async evaluate(expression, context) {
      const { result, type, variablesReference } = await client.request<DebugProtocol.EvaluateResponse>(
        "evaluate",
        { expression, frameId, context },
      );
      return { value: result, type, children: childrenOf(client, variablesReference) };
    },
  }));
}
