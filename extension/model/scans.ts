/** Passes over millions of rows. The loops have no calls and no branches. */
import type { History } from "./history.ts";

export function maskOf(length: number, matches: (id: number) => boolean): Uint8Array {
  const mask = new Uint8Array(length);
  for (let id = 0; id < length; id++) if (matches(id)) mask[id] = 1;
  return mask;
}

/** The ids that a mask has, unless there are more than `limit`. */
export function setIn(mask: Uint8Array, limit: number): number[] | undefined {
  const ids = [];
  for (let id = mask.indexOf(1); id >= 0; id = mask.indexOf(1, id + 1)) {
    if (ids.push(id) > limit) return undefined;
  }
  return ids;
}

/** The rows whose value in `column` is in the mask. */
export function narrowed(rows: Int32Array, column: Int32Array | Uint16Array, mask: Uint8Array): Int32Array {
  const kept = new Int32Array(rows.length + 1);
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    kept[count] = row;
    count += mask[column[row] as number] as number;
  }
  return kept.subarray(0, count);
}

/** The rows that name a wanted incarnation, or that happened on a wanted node. */
export function onWorkers(
  rows: Int32Array,
  { edges, edge, ref, node }: History,
  incarnations: Uint8Array,
  nodes: Uint8Array,
): Int32Array {
  const naming = Uint8Array.from(edges, ({ namesWorker }) => Number(namesWorker));
  const kept = new Int32Array(rows.length + 1);
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    const named = naming[edge[row] as number] as number;
    kept[count] = row;
    count += incarnations[(ref[row] as number) & -named] as number;
    count += (nodes[node[row] as number] as number) & (named ^ 1);
  }
  return kept.subarray(0, count);
}
