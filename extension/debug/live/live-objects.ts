/** Browses a node's Python objects, and evaluates on them, through its probe. This needs no debugpy. */
import type { Node } from "../../model/cluster/nodes.ts";
import type { ResultOf } from "../../protocol/schema/commands.ts";
import type { Collector } from "../../session/collector.ts";
import { capital } from "../../words/format.ts";
import type { Children, Variable } from "../debuggee.ts";
import type { LiveObjects } from "../frames/situation.ts";

function locate(collector: Collector, id: number) {
  const found = collector.locate(id);
  if (!found) throw new Error("This node has ended.");
  return { probe: found.probe, node: found.node.local };
}

function variableOf(collector: Collector, id: number, { ref, ...rest }: ResultOf<"evaluate">): Variable {
  return { ...rest, children: ref > 0 ? attributes(collector, id, { ref }) : undefined };
}

/** The attributes of a node's server, of one of its WorkerStates, or of an object that was listed before. */
function attributes(
  collector: Collector,
  id: number,
  which: { ref?: number; worker?: number } = {},
): Children {
  return async () => {
    const { probe, node } = locate(collector, id);
    const children = await probe.call("browse", { node, ...which });
    return children.map((child) => variableOf(collector, id, child));
  };
}

export function liveObjects(collector: Collector, { id, role }: Node): LiveObjects {
  const server = {
    scope: { name: capital(role), children: attributes(collector, id), expensive: true },
    async evaluate(expression: string) {
      const { probe, node } = locate(collector, id);
      return variableOf(collector, id, await probe.call("evaluate", { node, expression }));
    },
  };
  return {
    workerState: ({ ref }) => attributes(collector, ref?.scheduler ?? 0, { worker: ref?.worker }),
    server: role === "process" ? undefined : server,
  };
}
