/** Works out which blocked tasks can never go on. Graphs can be millions deep, so nothing here recurses. */
import { endingOf } from "../../model/cluster/endings.ts";
import { PENDING } from "../../model/cluster/fates.ts";
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf, Wait } from "../../protocol/events.ts";
import type { Ending, Resources, TaskList } from "../../protocol/facts.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Lock, LockOwners, Owner } from "./lock-owners.ts";
import { listTasks } from "./names.ts";
import { meets, workersAt } from "./restrictions.ts";

/** Resources may be fractions. */
const ROUNDING = 1e-9;

/** A running task that waits for futures or a lock. */
export interface Blocked {
  node: Node;
  event: EventOf<"activity">;
  wait: Wait;
}

/** A lock that a task acquired, and did not release before its run ended or its worker left. */
export interface Unreleased {
  kind: "unreleased";
  name: string;
  leases: number;
  task: string;
  acquired: { time: number; source: Source | null };
  worker: string;
  /** Undefined while that worker is still there. */
  ending: Ending | undefined;
}

/** Why one task of a deadlock cannot go on. */
export type Link =
  | { kind: "future" | "input"; task: string }
  | { kind: "lock"; name: string; leases: number; task: string }
  | Unreleased
  | { kind: "resource"; resources: Resources; worker: string; users: TaskList }
  | { kind: "thread"; worker: string | undefined; users: TaskList };

export class WaitGraph {
  /** The blocked tasks that can never go on. */
  readonly stuck: Map<number, Blocked>;
  /** How many tasks the search has looked at. */
  steps = 0;
  private finishes = new Map<number, boolean>();

  /** Takes every blocked task for stuck, and frees those that can go on until no more can be freed. */
  constructor(
    private readonly model: Model,
    private readonly scheduler: Node,
    private readonly locks: LockOwners,
    blocked: Iterable<[number, Blocked]>,
  ) {
    this.stuck = new Map(blocked);
    for (let size = -1; size !== this.stuck.size; ) {
      size = this.stuck.size;
      this.finishes = new Map();
      for (const [key, { wait }] of this.stuck) if (this.canEnd(wait)) this.stuck.delete(key);
    }
  }

  /** The tasks that `wait` is for. */
  targets(wait: Wait): number[] {
    return wait.kind === "lock"
      ? this.locks.of(wait).flatMap(({ owners }) => owners.map(({ key }) => key))
      : wait.keys.map((key) => this.model.keyId(key));
  }

  /** The links from a stuck task on, until they come back to a task or end in a thread, a resource or an unreleased lock. */
  *linksFrom(start: number): Generator<Link> {
    const seen = new Set<number>();
    for (let key = start; !seen.has(key); ) {
      seen.add(key);
      const wait = this.stuck.get(key)?.wait;
      const lock =
        wait?.kind === "lock" ? this.locks.of(wait).find((each) => !this.canAcquire(each)) : undefined;
      if (lock) {
        const { name, leases, owners } = lock;
        const careless = owners.find((owner) => this.locks.stateOf(owner) !== "running");
        if (careless) return yield this.unreleased(lock, careless);
        key = owners[0]?.key ?? key;
        yield { kind: "lock", name, leases, task: this.model.keyText(key) };
        continue;
      }
      const next = (wait ? this.targets(wait) : this.awaitedInputs(key))?.find(
        (each) => !this.canFinish(each),
      );
      if (next === undefined) return yield this.shortageOf(key);
      yield { kind: wait ? "future" : "input", task: this.model.keyText(next) };
      key = next;
    }
  }

  private unreleased({ name, leases }: Lock, { node, event }: Owner): Unreleased {
    const { key: task, time, file, line } = event;
    const source = file && line && !file.startsWith("<") ? { file, line } : null;
    const ending = node.incarnation && endingOf(this.model, node.incarnation);
    return { kind: "unreleased", name, leases, task, acquired: { time, source }, worker: node.label, ending };
  }

  private shortageOf(key: number): Link {
    const { model } = this;
    const worker = model.workerOfRow(this.scheduler.states.get(key));
    const owners = worker && !this.stuck.has(key) ? this.stuckOnResources(key, worker) : [];
    if (worker && owners.length > 0)
      return {
        kind: "resource",
        resources: this.needsOf(key),
        worker: worker.label,
        users: listTasks(model, owners),
      };
    const users = worker?.node ? this.onThreads(worker.node) : [...this.stuck.keys()];
    return { kind: "thread", worker: worker?.label, users: listTasks(model, users) };
  }

  /** The tasks that take up a thread of `node`. One that has seceded does not. */
  private onThreads(node: Node): number[] {
    const running = node.runs.at(this.model.now).map(({ key }) => key);
    return running.filter((key) => this.model.history.stateOf(node.states.get(key)) !== "long-running");
  }

  private needsOf(key: number): Resources {
    return this.model.tasks.declarationAt(key).restrictions?.resources ?? {};
  }

  /** The stuck tasks that use the resources that `key` needs on a worker. One that has seceded still uses them. */
  private stuckOnResources(key: number, { node, resources }: Incarnation): number[] {
    const stuck = (node?.runs.at(this.model.now) ?? [])
      .map((run) => run.key)
      .filter((task) => this.stuck.has(task));
    for (const [name, amount] of Object.entries(this.needsOf(key))) {
      const users = stuck.filter((task) => this.needsOf(task)[name]);
      const taken = users.reduce((sum, task) => sum + (this.needsOf(task)[name] ?? 0), 0);
      if (users.length > 0 && (resources[name] ?? 0) - taken < amount - ROUNDING) return users;
    }
    return [];
  }

  private canEnd(wait: Wait): boolean {
    const enough = <T>(all: T[], can: (each: T) => boolean) =>
      wait.any && all.length > 0 ? all.some(can) : all.every(can);
    return wait.kind === "lock"
      ? enough(this.locks.of(wait), (lock) => this.canAcquire(lock))
      : enough(this.targets(wait), (key) => this.canFinish(key));
  }

  private canAcquire({ leases, owners }: Lock): boolean {
    return owners.length < leases || owners.some((owner) => this.mayRelease(owner));
  }

  private mayRelease(owner: Owner): boolean {
    const { model, scheduler } = this;
    const state = this.locks.stateOf(owner);
    if (state === "running") return this.canFinish(owner.key);
    // Where the recording does not say, the lease is taken to expire.
    if (state === "gone") return owner.event.expires ?? true;
    // A task can hand its lock on with its result.
    const isPending = (key: number) => PENDING.has(model.history.stateOf(scheduler.states.get(key)));
    return model.tasks.dependentsOf(owner.key).some((key) => isPending(key) && this.canFinish(key));
  }

  /** A task's inputs, if the scheduler has it waiting for them. */
  private awaitedInputs(key: number): Int32Array | undefined {
    const waits = this.model.history.stateOf(this.scheduler.states.get(key)) === "waiting";
    return waits ? this.model.tasks.declarationAt(key).dependencies : undefined;
  }

  /** A depth-first search for a task upstream that cannot finish. If there is one, nothing on the path to it can. */
  private canFinish(start: number): boolean {
    const path: { key: number; inputs: Int32Array; next: number }[] = [];
    const visit = (key: number): boolean => {
      const known = this.stuck.has(key) ? false : this.finishes.get(key);
      if (known !== undefined) return known;
      this.steps++;
      const inputs = this.awaitedInputs(key);
      if (inputs) path.push({ key, inputs, next: 0 });
      const can = inputs !== undefined || this.canRun(key);
      this.finishes.set(key, can);
      return can;
    };
    let can = visit(start);
    for (let top = path.at(-1); can && top; top = path.at(-1)) {
      const input = top.inputs[top.next++];
      if (input === undefined) path.pop();
      else can = visit(input);
    }
    for (const { key } of path) this.finishes.set(key, false);
    return can;
  }

  /** Whether a task that waits for no input will get a thread and its resources. */
  private canRun(key: number): boolean {
    const { model, scheduler } = this;
    const row = scheduler.states.get(key);
    const state = model.history.stateOf(row);
    if (state !== "queued" && state !== "processing") return true;
    const assigned = model.workerOfRow(row);
    if (assigned?.node?.runs.isRunning(key)) return true;
    return workersAt(model, scheduler, model.now).some((worker) => {
      if (!worker.node) return true;
      if (this.stuckOnResources(key, worker).length > 0) return false;
      const users = this.onThreads(worker.node);
      if (users.some((user) => !this.stuck.has(user)))
        return meets(model.tasks.declarationAt(key).restrictions, worker);
      // Another worker's idle thread is no help: it has had time to steal the task, and has not.
      return users.length < worker.threads && (worker === assigned || state === "queued");
    });
  }
}
