/** What `why` can look up about one moment: tasks, and the findings that concern them. */
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { type TaskSnapshot, taskAt } from "../../model/snapshot.ts";
import { latest } from "../../model/store/columns.ts";
import type { FindingData, Ledger } from "../engine/ledger.ts";

/** Of a task with more missing inputs than this, only the first are compared. */
const INPUTS_COMPARED = 2000;
/** A task in one of these states is not on its way to memory. */
const HOPELESS = new Set(["erred", "no-worker", "released", "forgotten"]);
const BOOKKEEPING_CHECKS = new Set(["invalid-state", "duplicate-task-identity"]);

export class Inquiry {
  /** The tasks of the chain so far. */
  readonly visited = new Set<number>();
  /** Whether one of them waits with a timeout, which would break a cycle. */
  timed = false;

  constructor(
    readonly model: Model,
    readonly ledger: Ledger,
    readonly time: number,
  ) {}

  task(key: number): TaskSnapshot {
    return taskAt(this.model, key, this.time);
  }

  inputs(key: number): number[] {
    return [...this.model.tasks.declarationAt(key, this.time).dependencies];
  }

  /** The last sample of what a running task is doing. */
  activity(node: Node, key: number, since: number) {
    const text = this.model.keyText(key);
    return latest(
      node.activities.filter((event) => event.key === text && event.time >= since),
      this.time,
    );
  }

  age(since: number): number | undefined {
    return this.model.ageOf(since, this.time);
  }

  /** Of several tasks that are awaited, the one that finishes last, or never. */
  slowest(keys: number[]): number | undefined {
    if (keys.length < 2) return keys[0];
    const { history, now } = this.model;
    const finish = (key: number) => {
      const done = history
        .rowsOfKey(key)
        .find((row) => history.timeOf(row) > this.time && history.stateOf(row) === "memory");
      return done ? history.timeOf(done) : now + (HOPELESS.has(this.task(key).state) ? 2 : 1);
    };
    return keys
      .slice(0, INPUTS_COMPARED)
      .map((key) => ({ key, finish: finish(key) }))
      .sort((a, b) => b.finish - a.finish)[0]?.key;
  }

  isActive({ start, end }: FindingData): boolean {
    return start <= this.time && this.time <= (end ?? this.time);
  }

  /** The first finding of a check that names a task, and had begun by this moment. */
  aboutTask(check: string, key: number): FindingData | undefined {
    return this.ledger
      .findings()
      .find(
        (finding) =>
          finding.check === check && finding.start <= this.time && this.ledger.keysOf(finding).has(key),
      );
  }

  /** All the findings of a check that name a worker, at any time. */
  aboutWorker(check: string, worker: Incarnation | undefined): FindingData[] {
    return this.ledger
      .findings()
      .filter((finding) => finding.check === check && worker && finding.incarnations.includes(worker.id));
  }

  stallOf(worker: Incarnation | undefined): FindingData | undefined {
    return this.aboutWorker("loop-stalled", worker).find((finding) => this.isActive(finding));
  }

  /** What Dask's own bookkeeping has wrong about a task at this moment, if anything. */
  bookkeepingFault(key: number): FindingData | undefined {
    return this.ledger
      .findings()
      .find(
        (finding) =>
          BOOKKEEPING_CHECKS.has(finding.check) &&
          finding.severity !== "info" &&
          this.isActive(finding) &&
          this.ledger.keysOf(finding).has(key),
      );
  }
}
