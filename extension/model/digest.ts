/**
 * What each stretch of the timeline holds, so that a filter can count its rows without reading them.
 * It is made once, for an index.
 */
import { getOrAdd } from "../common/maps.ts";
import { shapeOf } from "../protocol/keys.ts";
import type { Roster } from "./cluster/nodes.ts";
import type { Tasks } from "./cluster/tasks.ts";
import { integers, shorts } from "./store/columns.ts";
import type { History } from "./store/history.ts";
import { STRETCH } from "./store/sequence.ts";
import type { Timeline } from "./store/timeline.ts";

/** What a digest is made from. */
interface Parts {
  events: number;
  history: History;
  timeline: Timeline;
  tasks: Tasks;
  roster: Roster;
}

/** For each stretch, how many of its rows have each id. */
export class Tallies {
  private readonly ids = integers();
  private readonly counts = shorts();
  private readonly ends = integers();

  /** Adds a stretch whose rows have these ids. `scratch` is by id, and is all zeros before and after. */
  add(ids: Int32Array, scratch: number[]): void {
    const from = this.ids.length;
    for (const id of ids) {
      const count = scratch[id] ?? 0;
      if (count === 0) this.ids.push(id);
      scratch[id] = count + 1;
    }
    for (let at = from; at < this.ids.length; at++) {
      this.counts.push(scratch[this.ids.get(at)] as number);
      scratch[this.ids.get(at)] = 0;
    }
    this.ends.push(this.ids.length);
  }

  /** For each stretch, how many rows have an id that is in the mask. */
  totals(mask: Uint8Array): Int32Array {
    const [ids, counts, ends] = [this.ids.values, this.counts.values, this.ends.values];
    const totals = new Int32Array(this.ends.length);
    for (let stretch = 0, at = 0; stretch < totals.length; stretch++) {
      let total = 0;
      for (const end = ends[stretch] as number; at < end; at++)
        total += (mask[ids[at] as number] as number) * (counts[at] as number);
      totals[stretch] = total;
    }
    return totals;
  }

  /** Adds a stretch's counts to `sums`, each at the place that `places` has for its id, unless that is negative. */
  addTo(sums: Int32Array, stretch: number, places: Int32Array): void {
    const [ids, counts] = [this.ids.values, this.counts.values];
    for (let at = this.ends.get(stretch - 1), end = this.ends.get(stretch); at < end; at++) {
      const place = places[ids[at] as number] as number;
      if (place >= 0) sums[place] = (sums[place] as number) + (counts[at] as number);
    }
  }
}

export class Digest {
  /** How many events the model had. With any more, this is of no use. */
  readonly events: number;

  /** By key. The keys of a family have one prefix and one shape. Family 0 is for no key. */
  readonly familyOfKey = integers();
  /** By family, one of its keys. */
  readonly examples = integers();

  /** A sort of row is an edge and a family. */
  readonly sorts = { edge: integers(), family: integers() };
  readonly bySort = new Tallies();
  readonly byWorker = new Tallies();

  /** By key. A path is the edges that a key's rows have: those of an earlier path, and one more. Path 0 has none. */
  readonly pathOfKey = integers();
  readonly paths = { earlier: integers(), edge: integers() };

  constructor(model: Parts) {
    this.events = model.events;
    this.findFamilies(model);
    this.findPaths(model);
    this.tally(model);
  }

  private findFamilies({ tasks }: Parts): void {
    const families = new Map<string, number>();
    this.familyOfKey.push(this.examples.push(0));
    let last = { name: "", prefix: 0, family: 0 };
    for (let key = 1; key < tasks.keys.size; key++) {
      const [text, prefix] = [tasks.keys.text(key), tasks.prefixId(key)];
      // The chunks of one step mostly come together, and differ only in their indexes.
      const name = text.startsWith("(") ? text.slice(0, text.lastIndexOf("', ") + 1) : "";
      const isChunk = name !== "" && /^(?:, \d+)+\)$/.test(text.slice(name.length));
      if (!isChunk || name !== last.name || prefix !== last.prefix) {
        const family = getOrAdd(families, `${prefix} ${shapeOf(text)}`, () => this.examples.push(key));
        last = { name: isChunk ? name : "", prefix, family };
      }
      this.familyOfKey.push(last.family);
    }
  }

  private findPaths({ history, tasks }: Parts): void {
    const { pathOfKey, paths } = this;
    const next: number[][] = [[]];
    paths.edge.push(paths.earlier.push(0));
    const extend = (path: number, edge: number) => {
      for (let each = path; each !== 0; each = paths.earlier.get(each))
        if (paths.edge.get(each) === edge) return path;
      paths.edge.push(edge);
      next.push([]);
      return paths.earlier.push(path);
    };
    pathOfKey.set(tasks.keys.size, 0);
    const [keys, edges, ofKey] = [history.key.values, history.edge.values, pathOfKey.values];
    for (let row = 1, { length } = history; row < length; row++) {
      const key = keys[row] as number;
      if (key === 0) continue;
      const [path, edge] = [ofKey[key] as number, edges[row] as number];
      const onward = next[path] as number[];
      onward[edge] ??= extend(path, edge);
      ofKey[key] = onward[edge];
    }
  }

  private tally({ history, timeline, roster }: Parts): void {
    const [order, families] = [timeline.rows(), this.familyOfKey.values];
    const [keys, edges] = [history.key.values, history.edge.values];
    const [refs, nodes] = [history.ref.values, history.node.values];
    const naming = history.edges.map(({ namesWorker }) => namesWorker);
    const workerOfNode = Int32Array.from(roster.nodes, ({ incarnation }) => incarnation?.id ?? 0);
    const sortsOfFamily = Array.from({ length: this.examples.length }, (): number[] => []);
    const [sorts, workers, scratch] = [new Int32Array(STRETCH), new Int32Array(STRETCH), [] as number[]];
    for (let start = 0; start < order.length; start += STRETCH) {
      const length = Math.min(STRETCH, order.length - start);
      for (let at = 0; at < length; at++) {
        const row = order[start + at] as number;
        const [edge, family] = [edges[row] as number, families[keys[row] as number] as number];
        const known = sortsOfFamily[family] as number[];
        known[edge] ??= this.addSort(edge, family);
        sorts[at] = known[edge];
        workers[at] = (naming[edge] ? refs[row] : workerOfNode[nodes[row] as number]) as number;
      }
      this.bySort.add(sorts.subarray(0, length), scratch);
      this.byWorker.add(workers.subarray(0, length), scratch);
    }
  }

  private addSort(edge: number, family: number): number {
    this.sorts.family.push(family);
    return this.sorts.edge.push(edge);
  }
}

/** Undefined unless the model has one that is up to date. */
export function digestOf({
  digest,
  events,
}: {
  digest: Digest | undefined;
  events: number;
}): Digest | undefined {
  return digest?.events === events ? digest : undefined;
}
