/** Frames and objects of a running Python: through debugpy in a stopped thread, or the probe on a held node. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Node } from "../model/cluster/nodes.ts";
import type { ArgumentsOf, ResultOf } from "../protocol/schema/commands.ts";
import type { Collector } from "../session/collector.ts";
import { capital } from "../words/format.ts";
import type { Children, Scope, StackFrame, Variable } from "./debuggee.ts";
import type { Debugpy } from "./debugpy.ts";
import type { Extras } from "./stored-frames.ts";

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

/** Asks a thread that debugpy has stopped which node and task it belongs to. */
export async function whereabouts(
  client: Debugpy,
  threadId: number,
): Promise<{ stop: number; node: number; key: string }> {
  const { stackFrames } = await client.request<DebugProtocol.StackTraceResponse>("stackTrace", {
    threadId,
    levels: 1,
  });
  const expression =
    "__import__('daskscope_probe.control.configuration').control.configuration.whereabouts()";
  const { result } = await client.request<DebugProtocol.EvaluateResponse>("evaluate", {
    expression,
    frameId: stackFrames[0]?.id,
    context: "clipboard",
  });
  return JSON.parse(Buffer.from(result.replace(/'/g, ""), "hex").toString());
}

type Browsed = ResultOf<"evaluate">;

function ask<C extends "browse" | "evaluate">(
  collector: Collector,
  id: number,
  op: C,
  args: Omit<ArgumentsOf<C>, "node">,
) {
  const found = collector.locate(id);
  if (!found) throw new Error("This node has ended.");
  return found.probe.call(op, { node: found.node.local, ...args } as ArgumentsOf<C>);
}

function variableOf(collector: Collector, node: number, { ref, ...rest }: Browsed): Variable {
  return { ...rest, children: ref > 0 ? liveObject(collector, node, { ref }) : undefined };
}

/** The attributes of a node's server, of one of its WorkerStates, or of an object that was listed before. */
export function liveObject(
  collector: Collector,
  node: number,
  which: { ref?: number; worker?: number } = {},
): Children {
  return async () =>
    (await ask(collector, node, "browse", which)).map((child) => variableOf(collector, node, child));
}

export function liveExtras(collector: Collector, node: Node): Extras {
  if (node.role === "process") return { scopes: [] };
  return {
    scopes: [{ name: capital(node.role), children: liveObject(collector, node.id), expensive: true }],
    evaluate: async (expression) =>
      variableOf(collector, node.id, await ask(collector, node.id, "evaluate", { expression })),
  };
}
