/** Follows each task's state on the scheduler and on the workers, and writes a row for every change. */

import type { EventOf } from "../../protocol/events.ts";
import type { History, RowKind } from "../store/history.ts";
import type { Fates } from "./fates.ts";
import type { Incarnation, Node, Roster } from "./nodes.ts";
import type { Tasks } from "./tasks.ts";

const ON_A_THREAD = new Set(["executing", "long-running", "cancelled", "resumed"]);

export class States {
  /** Whether tasks may have had states before the source began. */
  beginsMidStory = false;
  /** Whether runs may have begun before the probe came. */
  joinedLate = false;

  constructor(
    private readonly history: History,
    private readonly roster: Roster,
    private readonly tasks: Tasks,
    private readonly fates: Fates,
  ) {}

  on(node: Node, key: number): string {
    return this.history.stateOf(node.states.get(key)) || "released";
  }

  onScheduler(
    kind: RowKind,
    { time, from, to, stimulus }: Pick<EventOf<"transition">, "time" | "from" | "to" | "stimulus">,
    node: Node,
    key: number,
    worker?: Incarnation,
  ): void {
    const { history } = this;
    const row = history.add(history.edgeFor(kind, from, to), time, node.id, key, stimulus, worker?.id ?? 0);
    const before = node.states.set(key, to === "forgotten" ? 0 : row);
    this.fates.moved(key, row, from, to, stimulus);
    const previous = from === "processing" ? this.roster.incarnation(history.refOf(before)) : undefined;
    if (previous) previous.assigned--;
    if (to === "processing" && worker) worker.assigned++;
    if (to === "memory" && worker) node.replicas.reset(key, worker.id);
    else if (from === "memory" && to !== "memory") node.replicas.reset(key, 0);
  }

  /** The scheduler's view of a task changed without a transition. */
  jump(kind: RowKind, time: number, node: Node, key: number, to: string, worker?: Incarnation): void {
    this.onScheduler(kind, { time, from: this.on(node, key), to, stimulus: "" }, node, key, worker);
  }

  /** Dask's own logs begin in mid-story, so a task may already be in the state that it leaves. */
  catchUp(event: { time: number; from: string }, node: Node, key: number): void {
    this.tasks.meet(key);
    if (this.on(node, key) !== event.from) this.jump("found", event.time, node, key, event.from);
  }

  onWorker(
    kind: RowKind,
    { time, from, to, stimulus, requested }: Omit<EventOf<"worker-transition">, "type" | "node" | "key">,
    node: Node,
    key: number,
  ): void {
    const { history } = this;
    const asked = requested === to ? 0 : history.words.id(requested);
    const row = history.add(history.edgeFor(kind, from, to), time, node.id, key, stimulus, asked);
    const before = node.states.set(key, to === "forgotten" ? 0 : row);
    node.lastTransition = time;
    if (from === "executing" && (to === "memory" || to === "error")) {
      // A coroutine, or a task in another kind of executor, has no run of its own on record.
      const since = history.timeOf(before || row);
      if (!node.runs.hasRun(key, since - 1e-6, time)) node.runs.begin(key, since, 0);
      node.runs.finish(key, time, to === "error");
    } else if (this.joinedLate && !ON_A_THREAD.has(to)) {
      node.runs.finish(key, time, to === "error");
    }
  }

  /** Up to early 2023, scattered data enters a worker's memory without a transition too. */
  scattered(node: Node, key: number, time: number): void {
    const [from, to] = [this.on(node, key), "memory"];
    if (node.role !== "worker") this.jump("scattered", time, node, key, to);
    else if (from !== to)
      this.onWorker("scattered-on-worker", { time, from, to, requested: to, stimulus: "" }, node, key);
  }

  /** A state that was already so at `since`, before the recording began. */
  found(node: Node, key: number, to: string, since: number, worker: Incarnation | undefined): void {
    const logged = node.states.get(key);
    const time = logged ? Math.max(since, this.history.timeOf(logged)) : since;
    const from = this.on(node, key);
    // A task that changes while a snapshot is taken is reported again, without its worker.
    if (from === to && !worker && logged && /^(found|stolen)$/.test(this.history.edgeOf(logged).kind)) return;
    if (node.role === "scheduler") this.jump("found", time, node, key, to, worker);
    else if (from !== to)
      this.onWorker("found-on-worker", { time, from, to, requested: to, stimulus: "" }, node, key);
  }

  replica({ time, worker: serial, added }: EventOf<"replica">, node: Node, key: number): void {
    const worker = node.incarnations.get(serial)?.id ?? 0;
    if (worker !== 0) node.replicas[added ? "add" : "remove"](key, worker);
    this.history.add(
      this.history.edgeFor(added ? "replica" : "replica-gone", "", ""),
      time,
      node.id,
      key,
      "",
      worker,
    );
  }

  /** Dask forgets all of a node's tasks without a transition. */
  clear(node: Node, time: number): void {
    const { history } = this;
    for (const key of node.states.keys()) {
      if (node.role === "scheduler") this.jump("cleared", time, node, key, "forgotten");
      else history.add(history.edgeFor("gone", this.on(node, key), "forgotten"), time, node.id, key, "", 0);
      node.states.set(key, 0);
    }
  }
}
