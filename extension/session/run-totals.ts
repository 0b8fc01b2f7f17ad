/** Adds up every run by its prefix as it ends, so that the sums are known when the runs are left out of the file. */
import { getOrAdd } from "../common/maps.ts";
import type { Totals } from "../model/cluster/workload.ts";
import type { Event } from "../protocol/events.ts";
import { prefixOf } from "../protocol/keys.ts";

export class RunTotals {
  /** By node, and then by key. */
  private readonly open = new Map<number, Map<string, { start: number; cpu?: number }>>();
  private readonly totals = new Map<string, Totals>();
  private readonly changed = new Set<Totals>();

  add(event: Event): void {
    if (event.type === "run-start")
      getOrAdd(this.open, event.node, () => new Map()).set(event.key, { start: event.time });
    if (event.type !== "cost" && event.type !== "run-end") return;
    const running = this.open.get(event.node);
    const run = running?.get(event.key);
    if (!running || !run) return;
    if (event.type === "cost") {
      run.cpu = event.cpu;
      return;
    }
    running.delete(event.key);
    const [prefix, seconds] = [prefixOf(event.key), event.time - run.start];
    const totals = getOrAdd(this.totals, prefix, () => ({ prefix, runs: 0, seconds: 0, cpu: 0, bytes: 0 }));
    totals.runs++;
    totals.seconds += seconds;
    totals.cpu += run.cpu ?? seconds;
    totals.bytes += event.bytes;
    this.changed.add(totals);
  }

  /** The totals that have changed since the last call. */
  takeChanged(): Totals[] {
    const changed = [...this.changed].map((totals) => ({ ...totals }));
    this.changed.clear();
    return changed;
  }
}
