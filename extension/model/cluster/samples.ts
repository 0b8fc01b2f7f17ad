/** What the sampled threads were doing: by task, by node and by time. */

import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { Block, EventOf, ThreadRole } from "../../protocol/events.ts";
import { type Column, integers, reals, shorts, singles } from "../store/columns.ts";
import { Interner } from "../store/hashing.ts";
import type { Node, Roster } from "./nodes.ts";
import { Stacks } from "./stacks.ts";

/** A thread that waits for the GIL uses under 1% of a core. One that computes gets more, even under load. */
const COMPUTING_SHARE = 0.03;
/** A thread is sampled every few seconds at least, so `at` looks no further back from a node's last sample. */
const LOOK_BACK_SECONDS = 30;

export interface Sample {
  time: number;
  node: Node;
  thread: number;
  role: ThreadRole;
  /** 0 unless it runs a task or an actor's method. */
  key: number;
  /** An id in `stacks`. */
  stack: number;
  /** The time that it stands for, which is its weight in a profile. */
  seconds: number;
  /** The CPU time used in those seconds, where the system tells. */
  cpu: number | undefined;
  /** For how many seconds the thread had been in one wait, without waking. */
  still: number;
  block: Block | undefined;
}

/** The latest sample of a thread that is still at its work, and what its earlier samples add up to. */
export interface LiveThread extends Sample {
  /** When this work was first sampled. */
  since: number;
  /** When it last computed. */
  computedAt: number;
  /** When it last woke, or when something that it may be waiting for was last at work. */
  movedAt: number;
}

export function isComputing({ cpu, seconds }: Pick<Sample, "cpu" | "seconds">): boolean {
  return cpu !== undefined && cpu > COMPUTING_SHARE * seconds;
}

/** On an attached cluster, only the scheduler may tell that a worker has gone. */
export function isGone({ endedAt, incarnation }: Node, time = Number.POSITIVE_INFINITY): boolean {
  const since = endedAt ?? incarnation?.left?.time;
  return since !== undefined && since < time;
}

export class ThreadSamples {
  readonly stacks = new Stacks();

  // By row, from 1. A row without a role marks the end of a thread's work.
  private readonly time = reals();
  private readonly node = integers();
  private readonly thread = integers();
  private readonly role = shorts();
  private readonly key = integers();
  private readonly stack = integers();
  private readonly seconds = singles();
  /** Negative where it is not known. */
  private readonly cpu = singles();
  private readonly still = singles();
  private readonly block = integers();
  private readonly previousOfKey = integers();

  private readonly lastOfKey = integers();
  /** Each node's rows, in time order. */
  private readonly rowsOfNode = new Map<Node, Column<Int32Array>>();
  private readonly roles = new Interner();
  private readonly blocks: (Block | undefined)[] = [undefined];
  private readonly blockIds = new Map<string, number>();
  private readonly liveOfNode = new Map<Node, Map<number, LiveThread>>();

  constructor(
    private readonly roster: Roster,
    private readonly keys: Interner,
  ) {
    this.time.push(0);
  }

  add(event: EventOf<"samples">): void {
    const { time } = event;
    const node = this.roster.node(event.node);
    const live = getOrAdd(this.liveOfNode, node, () => new Map<number, LiveThread>());
    for (const thread of event.ended) {
      this.addRow(time, node, thread);
      live.delete(thread);
    }
    for (const { thread, role, seconds, cpu, still = 0, block, key: text, stack: number } of event.threads) {
      const key = text ? this.keys.id(text) : 0;
      const stack = this.stacks.idOf(node.id, number);
      const last = live.get(thread);
      const before = last?.key === key && last.role === role ? last : undefined;
      const since = before?.since ?? time;
      const computedAt = !before || isComputing({ cpu, seconds }) ? time : before.computedAt;
      const movedAt = block?.working ? time : Math.max(time - still, before?.movedAt ?? time - still);
      const sample = {
        time,
        node,
        thread,
        role,
        key,
        stack,
        seconds,
        cpu,
        still,
        block,
        since,
        computedAt,
        movedAt,
      };
      this.store(sample);
      live.set(thread, sample);
    }
  }

  endAll(time: number): void {
    for (const [node, live] of this.liveOfNode)
      for (const thread of live.keys()) this.addRow(time, node, thread);
    this.liveOfNode.clear();
  }

  /** The threads that are at work now, on the nodes that have not ended. */
  live(): LiveThread[] {
    const threads: LiveThread[] = [];
    for (const [node, live] of this.liveOfNode)
      if (live.size > 0 && !isGone(node) && !node.unheard)
        for (const thread of live.values()) threads.push(thread);
    return threads;
  }

  /** The latest sample of each thread that was at work at `time`. */
  at(time: number): Sample[] {
    return [...this.rowsOfNode].flatMap(([node, rows]) => {
      if (isGone(node, time)) return [];
      const latest = new Map<number, number>();
      const last = firstIndex(rows.length, (i) => this.time.get(rows.get(i)) > time) - 1;
      const earliest = this.time.get(rows.get(last)) - LOOK_BACK_SECONDS;
      for (let i = last; i >= 0 && this.time.get(rows.get(i)) >= earliest; i--)
        getOrAdd(latest, this.thread.get(rows.get(i)), () => rows.get(i));
      return [...latest.values()].filter((row) => this.role.get(row) !== 0).map((row) => this.get(row));
    });
  }

  /** A node's samples, in time order. */
  *ofNode(node: Node, from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY): Generator<Sample> {
    const rows = this.rowsOfNode.get(node) ?? integers();
    for (let i = firstIndex(rows.length, (j) => this.time.get(rows.get(j)) >= from); i < rows.length; i++) {
      const row = rows.get(i);
      if (this.time.get(row) > to) return;
      if (this.role.get(row) !== 0) yield this.get(row);
    }
  }

  /** The samples of all of a task's runs, in time order. */
  ofTask(key: number, from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY): Sample[] {
    const samples = [];
    for (let row = this.lastOfKey.get(key); row !== 0; row = this.previousOfKey.get(row))
      if (from <= this.time.get(row) && this.time.get(row) <= to) samples.push(this.get(row));
    return samples.reverse().sort((a, b) => a.time - b.time);
  }

  private addRow(time: number, node: Node, thread: number): number {
    const row = this.time.push(time);
    this.node.set(row, node.id);
    this.thread.set(row, thread);
    getOrAdd(this.rowsOfNode, node, integers).push(row);
    return row;
  }

  private store({ time, node, thread, role, key, stack, seconds, cpu = -1, still, block }: Sample): void {
    const row = this.addRow(time, node, thread);
    this.role.set(row, this.roles.id(role));
    this.key.set(row, key);
    this.stack.set(row, stack);
    this.seconds.set(row, seconds);
    this.cpu.set(row, cpu);
    this.still.set(row, still);
    if (block)
      this.block.set(
        row,
        getOrAdd(this.blockIds, JSON.stringify(block), () => this.blocks.push(block) - 1),
      );
    if (key === 0) return;
    this.previousOfKey.set(row, this.lastOfKey.get(key));
    this.lastOfKey.set(key, row);
  }

  private get(row: number): Sample {
    const cpu = this.cpu.get(row);
    return {
      time: this.time.get(row),
      node: this.roster.node(this.node.get(row)),
      thread: this.thread.get(row),
      role: this.roles.text(this.role.get(row)) as ThreadRole,
      key: this.key.get(row),
      stack: this.stack.get(row),
      seconds: this.seconds.get(row),
      cpu: cpu < 0 ? undefined : cpu,
      still: this.still.get(row),
      block: this.blocks[this.block.get(row)],
    };
  }
}
