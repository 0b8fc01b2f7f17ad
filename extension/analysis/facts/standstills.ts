/** Tells the sampled threads that stand still from those that move, or that will go on by themselves. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { LiveThread } from "../../model/cluster/samples.ts";
import type { Model } from "../../model/model.ts";
import type { Block } from "../../protocol/events.ts";
import { usersFrame } from "./names.ts";

/** A timeout or a sleep that is longer than this is as good as none. */
const [LONGEST_TIMEOUT_SECONDS, LONGEST_SLEEP_SECONDS] = [300, 900];
/** Tasks that begin within this time of each other may have been started together. */
const TOGETHER_SECONDS = 1;
/** The waits that another task in the same process could end. */
const ENDED_BY_NEIGHBOURS = new Set<Block["kind"]>(["lock", "queue", "event", "unknown"]);

export interface Standstill {
  thread: LiveThread;
  /** The thread itself, then the one that it waits for, and so on. The last is where the trouble is. */
  chain: LiveThread[];
  root: LiveThread;
  /** Whether the chain comes back to one of its own threads. */
  deadlock: boolean;
  /** When any thread of the chain last moved. */
  since: number;
}

export function endsByItself({ block, still }: LiveThread): boolean {
  if (block?.timeout === undefined) return block?.kind === "sleep";
  return block.timeout + still <= (block.kind === "sleep" ? LONGEST_SLEEP_SECONDS : LONGEST_TIMEOUT_SECONDS);
}

/** Whether a thread runs a task or an actor's method whose result anybody still wants. */
export function isWanted({ history, stoppingAt }: Model, { node, key }: LiveThread): boolean {
  const gone = node.leaving() || stoppingAt !== undefined;
  return key !== 0 && !gone && history.stateOf(node.states.get(key)) !== "cancelled";
}

export function idOf({ node, thread, since }: LiveThread): string {
  return `${node.id} ${thread} ${since}`;
}

/** Containers repeat pids, so the host is part of it. */
function processOf({ about, process }: Node): string {
  return `${process} ${about?.address?.replace(/:\d+$/, "")}`;
}

/** A socket's timeout does not count: it ends a stalled read only with an error. */
function isAtRest(thread: LiveThread): boolean {
  const { block, still } = thread;
  if (block?.wait?.kind === "futures") return !endsByItself(thread); // `as_completed` wakes ten times a second
  return (
    block !== undefined && still > 0 && !block.working && (block.kind === "socket" || !endsByItself(thread))
  );
}

/** Whether what other threads of its process do bears on a wait. */
function needsNeighbours(block: LiveThread["block"]): boolean {
  return block !== undefined && (block.owner !== undefined || ENDED_BY_NEIGHBOURS.has(block.kind));
}

export class Standstills {
  /** When each thread that is at rest was last waiting for something that moved. */
  private excusedAt = new Map<string, number>();

  constructor(private readonly model: Model) {}

  /** Call it on every tick, with all the live threads. */
  among(live: LiveThread[]): Standstill[] {
    const byProcess = new Map<string, LiveThread[]>();
    const resting = live.filter(isAtRest);
    if (resting.some(({ block }) => needsNeighbours(block)))
      for (const thread of live) getOrAdd(byProcess, processOf(thread.node), () => []).push(thread);
    const before = this.excusedAt;
    this.excusedAt = new Map();
    return resting.flatMap((thread) => {
      const found = this.follow(thread, byProcess.get(processOf(thread.node)) ?? []);
      const excusedAt = found ? (before.get(idOf(thread)) ?? found.since) : thread.time;
      this.excusedAt.set(idOf(thread), excusedAt);
      return found ? [{ ...found, since: Math.max(found.since, excusedAt) }] : [];
    });
  }

  /** Undefined if the chain ends in something that moves. */
  private follow(thread: LiveThread, neighbours: LiveThread[]): Standstill | undefined {
    const chain = [thread];
    let [root, deadlock] = [thread, false];
    while (root.block?.owner !== undefined && !deadlock) {
      const id = root.block.owner;
      const owner = neighbours.find((other) => other.thread === id);
      if (!owner || !isAtRest(owner)) return undefined;
      deadlock = chain.includes(owner);
      if (!deadlock) chain.push(owner);
      root = owner;
    }
    if (!deadlock && neighbours.some((other) => this.mayEnd(other, root))) return undefined;
    const movedAt = (each: LiveThread) =>
      each.block?.wait?.kind === "futures" ? each.computedAt : each.movedAt;
    return { thread, chain, root, deadlock, since: Math.max(...chain.map(movedAt)) };
  }

  /** Whether a task that moves may be what `waiter` waits for: it was there first, or it runs the same code. */
  private mayEnd(other: LiveThread, waiter: LiveThread): boolean {
    const kind = waiter.block?.kind;
    if (!kind || !ENDED_BY_NEIGHBOURS.has(kind) || other.key === 0 || isAtRest(other)) return false;
    // One that has yet to be looked into may be in the same wait.
    if (!other.block && other.still > 0) return false;
    if (other.since <= waiter.time - waiter.still + TOGETHER_SECONDS) return true;
    if (kind !== "lock" && kind !== "unknown") return false;
    const { stacks } = this.model.samples;
    const own = usersFrame(stacks.framesOf(waiter.stack));
    return stacks.framesOf(other.stack).some(({ file, name }) => file === own?.file && name === own.name);
  }
}
