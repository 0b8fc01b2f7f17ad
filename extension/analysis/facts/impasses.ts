/** Finds the tasks that nothing will move, without looking at every task on every tick. */
import { getOrAdd } from "../../common/maps.ts";
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Timing } from "../engine/timing.ts";
import { workersAt } from "./restrictions.ts";

/** A worker's states for a task in which something is going on that ends by itself. */
const MOVING = new Set(["executing", "long-running", "flight", "cancelled", "resumed"]);
/** The scheduler's states that a task does not leave by itself. */
const SETTLED = new Set(["memory", "erred", "released", "forgotten"]);

export type Obstacle =
  | { kind: "settled-input"; input: string; inputState: string }
  | { kind: "inputs-ready" | "queue-not-served" | "no-replica" }
  | { kind: "worker-left"; worker: string }
  | { kind: "worker-idle"; worker: string; stateThere: string };

export interface Impasse {
  state: string;
  obstacle: Obstacle;
  since: number;
  worker?: Incarnation;
}

/** A worker that has tasks assigned, and has made no transition since `since`. */
interface Quiet {
  since: number;
  assigned: number;
  /** Whether it is running and fetching nothing. */
  idle: boolean;
}

export class Impasses {
  private readonly suspects = new Map<Node, Set<number>>();
  private readonly quiet = new Map<Incarnation, Quiet>();
  /** The schedulers none of whose workers has a task. */
  private readonly unemployed = new Map<Node, { since: number; searched: boolean }>();

  constructor(
    private readonly model: Model,
    private readonly timing: Timing,
  ) {}

  aged(row: number): void {
    const { history, roster, tasks } = this.model;
    const scheduler = roster.node(history.nodeOf(row));
    if (history.edgeOf(row).view !== "scheduler" || scheduler.states.size === 0) return;
    const [key, state] = [history.keyOf(row), history.stateOf(row)];
    if (state !== "forgotten" && state !== "released") this.suspect(scheduler, [key]);
    if (SETTLED.has(state)) this.suspect(scheduler, tasks.dependentsOf(key));
  }

  /** Those that have lasted. */
  *current(): Generator<{ scheduler: Node; key: number; impasse: Impasse }> {
    const { lasted, delivered, responsive } = this.timing;
    if (this.model.thinnedAt === undefined) {
      this.suspectTasksOfIdleWorkers();
      for (const scheduler of this.model.roster.schedulers) this.suspectQueue(scheduler);
    } else {
      // Past the size cap a busy worker's transitions are left out, so it would look idle.
      this.quiet.clear();
      this.unemployed.clear();
    }
    for (const [scheduler, keys] of this.suspects) {
      for (const key of keys) {
        const impasse = this.impasseOf(scheduler, key);
        if (!impasse) keys.delete(key);
        if (!impasse || !responsive(scheduler)) continue;
        const { obstacle, since, worker } = impasse;
        if (obstacle.kind === "worker-idle" ? delivered(since, worker) : lasted(since))
          yield { scheduler, key, impasse };
      }
    }
  }

  private suspect(scheduler: Node, keys: Iterable<number>): void {
    const suspects = getOrAdd(this.suspects, scheduler, () => new Set());
    for (const key of keys) suspects.add(key);
  }

  /** What happens to a worker can strand its tasks without any row of theirs. */
  private suspectTasksOfIdleWorkers(): void {
    const { model, quiet } = this;
    const { history } = model;
    const schedulers = new Set<Node>();
    for (const worker of model.roster.incarnations) {
      const { node, scheduler, assigned, left } = worker;
      // By the end of a night, most workers have long gone.
      if (assigned === 0 && quiet.size === 0) continue;
      const resumed = node && node.statuses.length > 1 ? (node.statuses.at(-1)?.time ?? 0) : model.start;
      const since = left?.time ?? Math.max(node?.lastTransition ?? 0, resumed);
      const judgeable = left || (node?.status === "running" && this.timing.responsive(node));
      if (assigned === 0 || !scheduler || !judgeable || !this.timing.delivered(since)) quiet.delete(worker);
      else if (quiet.get(worker)?.since !== since || quiet.get(worker)?.assigned !== assigned) {
        const idle = Boolean(left) || !node?.states.keys((row) => MOVING.has(history.stateOf(row))).length;
        quiet.set(worker, { since, assigned, idle });
        if (idle) schedulers.add(scheduler);
      }
    }
    // One pass over a scheduler's tasks serves all of its workers, of which there may be hundreds.
    const isStranded = (row: number) =>
      history.stateOf(row) === "processing" &&
      quiet.get(model.workerOfRow(row) as Incarnation)?.idle === true;
    for (const scheduler of schedulers) this.suspect(scheduler, scheduler.states.keys(isStranded));
  }

  private suspectQueue(scheduler: Node): void {
    const { model, unemployed } = this;
    const present = scheduler.leaving() ? [] : workersAt(model, scheduler, model.now);
    const anyRunning = present.some((worker) => worker.statusAt(model.now) === "running");
    if (!anyRunning || present.some(({ assigned }) => assigned !== 0)) {
      unemployed.delete(scheduler);
      return;
    }
    const spell = getOrAdd(unemployed, scheduler, () => ({ since: model.now, searched: false }));
    const lastTransition = Math.max(...present.map(({ node }) => node?.lastTransition ?? 0));
    if (lastTransition > spell.since) Object.assign(spell, { since: lastTransition, searched: false });
    if (spell.searched || !this.timing.lasted(spell.since)) return;
    spell.searched = true;
    this.suspect(
      scheduler,
      scheduler.states.keys((row) => model.history.stateOf(row) === "queued"),
    );
  }

  private impasseOf(scheduler: Node, key: number): Impasse | undefined {
    const { history } = this.model;
    const row = scheduler.states.get(key);
    const [state, since] = [history.stateOf(row), history.timeOf(row)];
    switch (state) {
      case "waiting":
        return this.onInputs(scheduler, key, state, since);
      case "queued":
        return this.onInputs(scheduler, key, state, since) ?? this.inQueue(scheduler, since);
      case "memory":
        return scheduler.replicas.any(key) ? undefined : { state, obstacle: { kind: "no-replica" }, since };
      case "processing":
        return this.onWorker(this.model.workerOfRow(row), key, since);
      default:
        return undefined;
    }
  }

  private onInputs(scheduler: Node, key: number, state: string, since: number): Impasse | undefined {
    const { model } = this;
    let [lastChange, anyMoving] = [since, false];
    for (const input of model.tasks.declarationAt(key).dependencies) {
      const row = scheduler.states.get(input);
      const [inputState, changed] = [model.history.stateOf(row) || "forgotten", model.history.timeOf(row)];
      lastChange = Math.max(lastChange, changed);
      if (inputState === "memory") continue;
      if (state !== "waiting" || SETTLED.has(inputState)) {
        const obstacle = { kind: "settled-input", input: model.keyText(input), inputState } as const;
        return { state, obstacle, since: Math.max(since, changed) };
      }
      anyMoving = true;
    }
    if (state !== "waiting" || anyMoving) return undefined;
    return { state, obstacle: { kind: "inputs-ready" }, since: lastChange };
  }

  private inQueue(scheduler: Node, since: number): Impasse | undefined {
    const spell = this.unemployed.get(scheduler);
    return (
      spell && {
        state: "queued",
        obstacle: { kind: "queue-not-served" },
        since: Math.max(since, spell.since),
      }
    );
  }

  private onWorker(worker: Incarnation | undefined, key: number, since: number): Impasse | undefined {
    if (!worker) return undefined;
    const at = (obstacle: Obstacle, began: number): Impasse => ({
      state: "processing",
      obstacle,
      since: Math.max(since, began),
      worker,
    });
    if (worker.left || worker.joined?.registered === false)
      return at({ kind: "worker-left", worker: worker.label }, worker.left?.time ?? 0);
    const quiet = this.quiet.get(worker);
    if (!quiet?.idle) return undefined;
    const stateThere = this.model.history.stateOf(worker.node?.states.get(key));
    return at({ kind: "worker-idle", worker: worker.label, stateThere }, quiet.since);
  }
}
