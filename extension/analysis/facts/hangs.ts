/** Finds the running tasks that keep work waiting for too long, and sorts them by how sure the evidence is. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { LiveThread } from "../../model/cluster/samples.ts";
import type { Model } from "../../model/model.ts";
import { bestPlace } from "./names.ts";
import { type Siblings, SiblingTimes } from "./siblings.ts";
import { endsByItself, idOf, isWanted, type Standstill, Standstills } from "./standstills.ts";

/** A wait is long after this many times the patience, and far beyond its siblings at this many times theirs. */
const [LONG_WAIT, FAR_BEYOND] = [2, 4];

export interface Hang {
  /**
   * Deadlocked: it is in a cycle of threads, or waits for one. Blocked: it has not woken. Unwanted: it was
   * cancelled, and takes a thread that other tasks need. Overdue: it moves or will wake, and only takes long.
   */
  kind: "deadlocked" | "blocked" | "unwanted" | "overdue";
  thread: LiveThread;
  /** As in `Standstill`. */
  chain: LiveThread[];
  root: LiveThread;
  since: number;
  /** When it was last seen so. */
  until: number;
  siblings: Siblings | undefined;
}

export class Hangs {
  private readonly standstills: Standstills;
  private readonly siblings: SiblingTimes;
  /** Since when each worker has had only unwanted tasks on its threads, and other tasks waiting. */
  private cloggedSince = new Map<Node, number>();

  constructor(
    private readonly model: Model,
    private readonly patience: number,
  ) {
    this.standstills = new Standstills(model);
    this.siblings = new SiblingTimes(model);
  }

  /** Call it on every tick. The tasks that are stuck behind one line of code make one group. */
  current(live: LiveThread[]): Map<string, Hang[]> {
    const { model } = this;
    const still = new Map(this.standstills.among(live).map((each) => [idOf(each.thread), each]));
    const groups = new Map<string, Hang[]>();
    for (const thread of live) {
      if (!isWanted(model, thread)) continue;
      const standstill = still.get(idOf(thread));
      // `wait-deadlock` and `no-progress` judge the waits for Dask itself.
      if ((standstill?.root ?? thread).block?.kind === "dask") continue;
      const hang = (standstill && this.stuck(standstill)) ?? this.overdue(thread);
      if (hang) getOrAdd(groups, this.groupOf(hang), () => []).push(hang);
    }
    const unwanted = this.unwanted(live);
    if (unwanted.length > 0) groups.set("unwanted", unwanted);
    return groups;
  }

  private groupOf({ kind, thread, chain, root }: Hang): string {
    if (kind === "overdue") return `overdue ${this.model.tasks.prefixId(thread.key)}`;
    const involved = kind === "deadlocked" ? chain.slice(chain.indexOf(root)) : [root];
    const places = involved.map(({ stack }) => bestPlace(this.model.samples.stacks.framesOf(stack)));
    return `${kind} ${places.map((place) => `${place?.line} ${place?.file}`).sort()}`;
  }

  private stuck({ thread, chain, root, deadlock, since }: Standstill): Hang | undefined {
    const until = Math.min(...chain.map(({ time }) => time));
    const seconds = this.model.elapsed(since, until);
    if (seconds < this.patience * (deadlock ? 1 : LONG_WAIT)) return undefined;
    const hang = { thread, chain, root, since, until };
    if (deadlock) return { ...hang, kind: "deadlocked", siblings: undefined };
    const siblings = this.siblings.of(root.key || thread.key);
    // With no siblings to go by, a read within its timeout is taken to be as slow as its author expected.
    const unusual = siblings ? seconds > FAR_BEYOND * siblings.seconds : !endsByItself(root);
    return unusual ? { ...hang, kind: "blocked", siblings } : undefined;
  }

  private overdue(thread: LiveThread): Hang | undefined {
    const { since, time: until } = thread;
    const seconds = this.model.elapsed(since, until);
    if (seconds < this.patience * LONG_WAIT || thread.role === "actor") return undefined;
    const siblings = this.siblings.of(thread.key);
    if (siblings && seconds <= FAR_BEYOND * siblings.seconds) return undefined;
    return { kind: "overdue", thread, chain: [thread], root: thread, since, until, siblings };
  }

  private unwanted(live: LiveThread[]): Hang[] {
    const { model } = this;
    const byNode = new Map<Node, LiveThread[]>();
    for (const thread of live) {
      const cancelled = model.history.stateOf(thread.node.states.get(thread.key)) === "cancelled";
      if (thread.role === "task" && cancelled) getOrAdd(byNode, thread.node, () => []).push(thread);
    }
    const before = this.cloggedSince;
    this.cloggedSince = new Map();
    return [...byNode].flatMap(([node, threads]) => {
      const worker = node.incarnation;
      if (!worker || node.leaving() || threads.length < worker.threads || worker.assigned === 0) return [];
      const since = before.get(node) ?? model.now;
      this.cloggedSince.set(node, since);
      if (model.elapsed(since) < this.patience * LONG_WAIT) return [];
      const shared = { kind: "unwanted", since, until: model.now, siblings: undefined } as const;
      return threads.map((thread) => ({ ...shared, thread, chain: [thread], root: thread }));
    });
  }
}
