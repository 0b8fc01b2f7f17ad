/** What the clients asked for, and what is known of the user's code behind it. */
import type { EventOf } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Node } from "./nodes.ts";

/** One `submit` row. A client and its scheduler each have one for the same graph. */
export interface Request {
  time: number;
  node: Node;
  keys: number[];
  source: Source | null;
  graph?: EventOf<"graph">;
}

export type Totals = EventOf<"totals">["prefixes"][number];

export class Workload {
  readonly requests: Request[] = [];
  readonly steps = new Map<string, EventOf<"step">>();
  /** The line that made each lock, by its name. */
  readonly locks = new Map<string, Source>();
  /** The dataset, Variable or Queue that last took each key, and when. */
  readonly published = new Map<number, EventOf<"published">>();
  /** By prefix. Only a thinned recording has them. */
  readonly totals = new Map<string, Totals>();
  /** The line that made the latest cluster. */
  cluster: Source | undefined;
  private readonly calls = new Map<string, EventOf<"call">>();
  private readonly lastOfNode = new Map<number, Request>();

  submitted({ time, file, line }: EventOf<"submit">, node: Node, keys: number[]): void {
    const request = { time, node, keys, source: file ? { file, line } : null };
    this.requests.push(request);
    this.lastOfNode.set(node.id, request);
  }

  sent(graph: EventOf<"graph">): void {
    const request = this.lastOfNode.get(graph.node);
    if (request) request.graph ??= graph;
  }

  called(call: EventOf<"call">): void {
    this.calls.set(`${call.line}:${call.file}`, call);
  }

  callAt(source: Source | null): EventOf<"call"> | undefined {
    return source ? this.calls.get(`${source.line}:${source.file}`) : undefined;
  }
}
