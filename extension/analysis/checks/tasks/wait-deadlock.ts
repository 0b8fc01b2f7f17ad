import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { EventOf, Wait } from "../../../protocol/events.ts";
import { code, count, formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { frameText, keyList, keyName, tellingFrame } from "../../engine/phrases.ts";
import { amounts, meets, workersAt } from "../../explain/restrictions.ts";

/** A search that has seen this many tasks gives up, and assumes that they can finish. */
const SEARCH_LIMIT = 20_000;

/** Resources may be fractions. */
const ROUNDING = 1e-9;

interface Blocked {
  node: Node;
  event: EventOf<"activity">;
  wait: Wait;
}
type Locks = Map<string, { leases: number; holders: Set<number> }>;

/** Works out which blocked tasks can never go on, by freeing those that can until none is left. */
class Solver {
  readonly stuck: Map<number, Blocked>;
  private known = new Map<number, boolean>();

  constructor(
    private readonly model: Model,
    private readonly scheduler: Node,
    private readonly locks: Locks,
    blocked: Map<number, Blocked>,
  ) {
    this.stuck = new Map(blocked);
    for (let size = -1; size !== this.stuck.size; ) {
      size = this.stuck.size;
      this.known = new Map();
      for (const [key, { wait }] of this.stuck) if (this.canEnd(wait)) this.stuck.delete(key);
    }
  }

  /** The tasks that `wait` is for. */
  targets(wait: Wait): number[] {
    return wait.kind === "lock"
      ? [...(this.locks.get(wait.name)?.holders ?? [])]
      : wait.keys.map((key) => this.model.keyId(key));
  }

  /** The tasks that hold a thread of `node`. One that has seceded does not. */
  onThreads(node: Node): number[] {
    const running = node.runs.at(this.model.now).map(({ key }) => key);
    return running.filter((key) => this.model.history.stateOf(node.states.get(key)) !== "long-running");
  }

  /** The stuck tasks that keep `key` from a worker's resources. One that has seceded keeps them too. */
  onResources(key: number, { node, resources }: Incarnation): number[] {
    const needsOf = (task: number) => this.model.tasks.declarationAt(task).restrictions?.resources ?? {};
    const stuck = (node?.runs.at(this.model.now) ?? [])
      .map((run) => run.key)
      .filter((task) => this.stuck.has(task));
    for (const [name, amount] of Object.entries(needsOf(key))) {
      const holders = stuck.filter((task) => needsOf(task)[name]);
      const taken = holders.reduce((sum, task) => sum + (needsOf(task)[name] ?? 0), 0);
      if (holders.length > 0 && (resources[name] ?? 0) - taken < amount - ROUNDING) return holders;
    }
    return [];
  }

  canFinish(key: number): boolean {
    if (this.stuck.has(key)) return false;
    if (this.known.size > SEARCH_LIMIT) return true;
    return getOrAdd(this.known, key, () => {
      this.known.set(key, true);
      return this.search(key);
    });
  }

  private canEnd(wait: Wait): boolean {
    const targets = this.targets(wait);
    if (wait.kind === "lock" && targets.length < (this.locks.get(wait.name)?.leases ?? 1)) return true;
    const can = (key: number) => this.canFinish(key);
    return wait.kind === "lock" || (wait.any && targets.length > 0) ? targets.some(can) : targets.every(can);
  }

  private search(key: number): boolean {
    const { model, scheduler } = this;
    const row = scheduler.states.get(key);
    const state = model.history.stateOf(row);
    const { dependencies, restrictions } = model.tasks.declarationAt(key);
    if (state === "waiting") return dependencies.every((input) => this.canFinish(input));
    if (state !== "queued" && state !== "processing") return true;
    const assigned = model.workerOfRow(row);
    if (assigned?.node?.runs.isRunning(key)) return true;
    return workersAt(model, scheduler, model.now).some((worker) => {
      if (!worker.node) return true;
      if (this.onResources(key, worker).length > 0) return false;
      const holders = this.onThreads(worker.node);
      if (holders.some((holder) => !this.stuck.has(holder))) return meets(restrictions, worker);
      // Another worker's idle thread is no help: it has had time to steal the task, and has not.
      return holders.length < worker.threads && (worker === assigned || state === "queued");
    });
  }
}

export const waitDeadlock: Check = {
  id: "wait-deadlock",
  title: "Tasks wait for futures or locks that cannot complete",
  watch({ model, lasted, holding }) {
    const blocked = new Map<number, Blocked>();
    const locks: Locks = new Map();

    /** A wait that was there on attaching began some time after its task did. */
    const settled = (node: Node, { key, time }: EventOf<"activity">) => {
      const began = node.runs.at(time).find((run) => run.key === model.keyId(key))?.since ?? time;
      return (
        lasted(time) || (began < (model.attachedAt ?? model.start) && lasted(began) && lasted(time, 0.1))
      );
    };

    const cycleFrom = (solver: Solver, scheduler: Node, start: number) => {
      const steps: string[] = [];
      let needs: "thread" | "resource" | undefined;
      for (
        let key: number | undefined = start, seen = new Set<number>();
        key !== undefined && !seen.has(key);
      ) {
        seen.add(key);
        const wait: Wait | undefined = solver.stuck.get(key)?.wait;
        const row: number = scheduler.states.get(key);
        const inputs: number[] =
          model.history.stateOf(row) === "waiting" ? [...model.tasks.declarationAt(key).dependencies] : [];
        const next: number | undefined = (wait ? solver.targets(wait) : inputs).find(
          (target) => !solver.canFinish(target),
        );
        const worker = model.workerOfRow(row);
        const owners = worker && !wait ? solver.onResources(key, worker) : [];
        if (next === undefined && owners.length > 0) {
          const wanted = amounts(model.tasks.declarationAt(key).restrictions?.resources ?? {});
          steps.push(`needs ${wanted} on ${worker?.label}, held by ${keyList(model, owners)}`);
          needs = "resource";
        } else if (next === undefined) {
          const holders = worker?.node ? solver.onThreads(worker.node) : [...solver.stuck.keys()];
          steps.push(
            `needs a thread${worker ? ` on ${worker.label}` : ""}, and every one is held by a waiting task (${keyList(model, holders)})`,
          );
          needs = "thread";
        } else if (wait?.kind === "lock")
          steps.push(`waits for the lock ${code(wait.name)}, held by ${keyName(model, next)}`);
        else steps.push(`${wait ? "waits for" : "depends on"} ${keyName(model, next)}`);
        key = next;
      }
      return { text: `${keyName(model, start)} ${steps.slice(0, 8).join(", which ")}`, needs };
    };

    return {
      activity(event) {
        const { wait } = event;
        // Anybody may set an event or fill a queue, so those waits are never proof.
        if (wait?.kind === "futures" || wait?.kind === "lock")
          blocked.set(model.keyId(event.key), { node: model.roster.node(event.node), event, wait });
        else blocked.delete(model.keyId(event.key));
      },
      lock({ name, key, acquired, leases }) {
        blocked.delete(model.keyId(key)); // it has moved on, though the next sample has yet to show it
        const { holders } = getOrAdd(locks, name, () => ({ leases, holders: new Set<number>() }));
        if (acquired) holders.add(model.keyId(key));
        else holders.delete(model.keyId(key));
        if (holders.size === 0) locks.delete(name);
      },
      tick() {
        for (const [key, { node }] of blocked) if (!node.runs.isRunning(key)) blocked.delete(key);
        const drafts = new Map<string, Draft>();
        for (const scheduler of blocked.size > 0 ? model.roster.schedulers : []) {
          const own = [...blocked].filter(
            ([, { node, event }]) => node.incarnation?.scheduler === scheduler && settled(node, event),
          );
          const solver = new Solver(model, scheduler, locks, new Map(own));
          const [first] = solver.stuck;
          if (!first) continue;
          const waits = [...solver.stuck.values()];
          const start = Math.max(...waits.map(({ event }) => event.time));
          const { text, needs } = cycleFrom(solver, scheduler, first[0]);
          const where = frameText(tellingFrame(first[1].event.frames));
          drafts.set(String(scheduler.id), {
            severity: "error",
            message: `${count(waits.length, "task has", "tasks have")} been deadlocked for ${formatDuration(model.elapsed(start))}: ${text}.`,
            advice: {
              thread: `Give the thread back before waiting: in ${where}, use \`with worker_client()\`, or call secede() first.`,
              resource: `A task keeps its resources while it waits, even after secede(). Let the task that waits in ${where} ask for none.`,
              cycle: `Break the cycle in ${where}: take locks in one order, and do not wait for a task that needs this one.`,
            }[needs ?? "cycle"],
            start,
            keys: [...solver.stuck.keys()],
            workers: waits.map(({ node }) => node.incarnation),
            stack: first[1].event.frames,
            evidence: waits
              .slice(0, 20)
              .map(
                ({ node, event, wait }) =>
                  `${code(event.key)} on ${node.label} waits for ${wait.kind === "lock" ? `the lock ${code(wait.name)}` : keyList(model, solver.targets(wait))}.`,
              ),
          });
        }
        holding(drafts);
      },
    };
  },
};
