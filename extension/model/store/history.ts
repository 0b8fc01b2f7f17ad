/** Every transition and every other happening worth stepping to, one row each, as they arrived. */
import type { Event } from "../../protocol/events.ts";
import { MalformedEvent } from "../malformed.ts";
import { integers, List, reals, shorts } from "./columns.ts";
import { Interner } from "./hashing.ts";

export type RowKind =
  | "scheduler"
  | "worker"
  /** The scheduler's view of a task changed without a transition. */
  | "stolen"
  | "scattered"
  | "cleared"
  /** A worker's view did. */
  | "scattered-on-worker"
  /** A state that was already so when the recording began. */
  | "found"
  | "found-on-worker"
  /** The worker ended, and its tasks with it. */
  | "gone"
  | "fetching"
  | "replica"
  | "replica-gone"
  | "failed-scheduler"
  | "failed-worker"
  /** Any other event, kept whole. */
  | "note";

/** What many rows have in common. There are only some hundreds. */
export interface Edge {
  id: number;
  kind: RowKind;
  from: string;
  to: string;
  /** Whose view of the task the row changes. */
  view: "scheduler" | "worker" | "none";
  /** Whether the row's `ref` is an incarnation that a scheduler speaks of. */
  namesWorker: boolean;
}

const VIEWS: Partial<Record<RowKind, Edge["view"]>> = {
  scheduler: "scheduler",
  stolen: "scheduler",
  scattered: "scheduler",
  cleared: "scheduler",
  found: "scheduler",
  worker: "worker",
  "found-on-worker": "worker",
  "scattered-on-worker": "worker",
  gone: "worker",
};
const TAIL_DIGITS = 8;
const EDGE_LIMIT = 2 ** 16;

/** Rows are numbered from 1, so that 0 can mean none. */
export class History {
  readonly time = reals();
  readonly edge = shorts();
  readonly node = integers();
  readonly key = integers();
  /** An incarnation's id; for a worker's transition the requested state; for a note its index. */
  readonly ref = integers();
  /** The row before this one with the same key. */
  private readonly previous = integers();
  /** Stimulus ids end in a time and are nearly all different, so their last digits are a number. */
  readonly stimulusHead = integers();
  private readonly stimulusTail = integers();

  readonly edges: Edge[] = [];
  readonly notes = new List<Event>();
  readonly stimulusHeads = new Interner();
  readonly words = new Interner();
  readonly lastOfKey = integers();
  private readonly edgeIndex = new Map<RowKind, Map<string, Map<string, Edge>>>();
  private readonly recentEdges = new Array<Edge | undefined>(256).fill(undefined);
  private readonly last = { stimulus: "", head: 0, tail: 0 };
  private readonly recentHeads = new Int32Array(64);

  constructor() {
    this.add(this.edgeFor("note", "", ""), 0, 0, 0, "", 0);
  }

  get length(): number {
    return this.time.length;
  }

  edgeFor(kind: RowKind, from: string, to: string): Edge {
    // Most transitions differ in the lengths and first letters of their states.
    const slot = (kind.length * 97 + from.length * 31 + to.length * 7 + (to.charCodeAt(0) | 0)) & 255;
    const recent = this.recentEdges[slot];
    if (recent?.to === to && recent.from === from && recent.kind === kind) return recent;
    this.recentEdges[slot] = this.edgeIndex.get(kind)?.get(from)?.get(to) ?? this.newEdge(kind, from, to);
    return this.recentEdges[slot];
  }

  private newEdge(kind: RowKind, from: string, to: string): Edge {
    if (this.edges.length === EDGE_LIMIT) throw new MalformedEvent("there are too many kinds of transition");
    const view = VIEWS[kind] ?? "none";
    const namesWorker = view === "scheduler" || kind === "replica" || kind === "replica-gone";
    const edge = { id: this.edges.length, kind, from, to, view, namesWorker };
    const byFrom = this.edgeIndex.get(kind) ?? new Map<string, Map<string, Edge>>();
    this.edgeIndex.set(kind, byFrom.set(from, (byFrom.get(from) ?? new Map()).set(to, edge)));
    this.edges.push(edge);
    return edge;
  }

  add(edge: Edge, time: number, node: number, key: number, stimulus: string, ref: number): number {
    const row = this.time.push(time);
    this.edge.push(edge.id);
    this.node.push(node);
    this.key.push(key);
    this.ref.push(ref);
    this.previous.push(this.lastOfKey.get(key));
    if (key !== 0) this.lastOfKey.set(key, row);
    if (stimulus !== this.last.stimulus) this.split(stimulus);
    this.stimulusHead.push(this.last.head);
    this.stimulusTail.push(this.last.tail);
    return row;
  }

  note(event: Event, key = 0, stimulus = "", edge = this.edges[0] as Edge): number {
    return this.add(edge, event.time, event.node, key, stimulus, this.notes.push(event));
  }

  timeOf(row: number): number {
    return this.time.get(row);
  }
  nodeOf(row: number): number {
    return this.node.get(row);
  }
  keyOf(row: number): number {
    return this.key.get(row);
  }
  refOf(row: number): number {
    return this.ref.get(row);
  }
  edgeOf(row: number): Edge {
    return this.edges[this.edge.get(row)] as Edge;
  }

  /** The state that a row left its task in, or "" for no row. */
  stateOf(row: number | undefined): string {
    return this.edgeOf(row ?? 0).to;
  }

  noteOf(row: number): Event | undefined {
    const { kind } = this.edgeOf(row);
    const kept = kind === "note" || kind === "failed-scheduler" || kind === "failed-worker";
    return row > 0 && kept ? this.notes.get(this.refOf(row)) : undefined;
  }

  stimulusOf(row: number): string {
    const tail = String(this.stimulusTail.get(row)).slice(1);
    return this.stimulusHeads.text(this.stimulusHead.get(row)) + tail;
  }

  /** Orders rows by time, and by arrival where times are equal. */
  compare(a: number, b: number): number {
    return this.time.get(a) - this.time.get(b) || a - b;
  }

  /** A key's rows in time order. */
  rowsOfKey(key: number): number[] {
    const rows = [];
    for (let row = this.lastOfKey.get(key); row !== 0; row = this.previous.get(row)) rows.push(row);
    return rows.reverse().sort((a, b) => this.compare(a, b));
  }

  private split(stimulus: string): void {
    let end = stimulus.length;
    let digits = 0;
    let scale = 1;
    for (; end > 0 && end > stimulus.length - TAIL_DIGITS; end--, scale *= 10) {
      const digit = stimulus.charCodeAt(end - 1) - 48;
      if (digit < 0 || digit > 9) break;
      digits += digit * scale;
    }
    const { last } = this;
    last.stimulus = stimulus;
    last.head = this.headOf(stimulus, end);
    last.tail = scale + digits; // the leading 1 keeps leading zeros
  }

  /** The id of the first `length` characters. They are mostly those that were last seen at that length. */
  private headOf(stimulus: string, length: number): number {
    const slot = length % this.recentHeads.length;
    const head = stimulus.slice(0, length);
    if (head !== this.stimulusHeads.text(this.recentHeads[slot] as number))
      this.recentHeads[slot] = this.stimulusHeads.id(head);
    return this.recentHeads[slot] as number;
  }
}
