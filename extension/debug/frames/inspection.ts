/** The scopes and the Debug Console of a frame, as far as they need no debugpy. */
import type { Frame } from "../../protocol/events.ts";
import { resolveKey } from "../../query/index.ts";
import type { Scope, Variable } from "../debuggee.ts";
import { clusterScope, taskVariable } from "./cluster-scope.ts";
import type { Situation } from "./situation.ts";

export function daskScopes(situation: Situation): Scope[] {
  const cluster = { name: "Cluster", children: () => clusterScope(situation) };
  const server = situation.live?.server;
  return server ? [cluster, server.scope] : [cluster];
}

/** An expression is the name of a captured local; else Python, on a live node; else a task's key. */
export async function evaluate(
  situation: Situation,
  locals: Frame["locals"],
  expression: string,
): Promise<Omit<Variable, "name">> {
  const { analysis, live } = situation;
  const [, value] = locals.find(([name]) => name === expression.trim()) ?? [];
  if (value !== undefined) return { value };
  if (live?.server) return live.server.evaluate(expression);
  const key = resolveKey(analysis, expression);
  if (key === undefined)
    throw new Error("A recording runs no Python. Type the name of a recorded local, or a task's key.");
  return taskVariable(situation, key, analysis.model.keyId(key));
}
