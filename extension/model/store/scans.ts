/**
 * Filters millions of rows into a bit set. Columns are scanned in the order in which they are stored,
 * since jumping about in time order takes four times as long.
 */
import type { Column } from "./columns.ts";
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

/** A bit for each row of the history, 32 to a word. A column always has room for a whole last word. */
export class RowSet {
  private readonly words: Int32Array;

  /** It begins with every row. */
  constructor(private readonly history: History) {
    this.words = new Int32Array((history.length + 31) >> 5).fill(-1);
  }

  /** Keeps the rows whose value in `column` is in the mask. */
  narrow({ values: column }: Column<Int32Array | Uint16Array>, mask: Uint8Array): void {
    const { words } = this;
    for (let word = 0; word < words.length; word++) {
      if (words[word] === 0) continue;
      let bits = 0;
      for (let row = word << 5, end = row + 32; row < end; row += 4) {
        bits |=
          ((mask[column[row] as number] as number) << row) |
          ((mask[column[row + 1] as number] as number) << (row + 1)) |
          ((mask[column[row + 2] as number] as number) << (row + 2)) |
          ((mask[column[row + 3] as number] as number) << (row + 3));
      }
      words[word] = (words[word] as number) & bits;
    }
  }

  /** Keeps the rows that name a wanted incarnation, or that happened on a wanted node. */
  narrowToWorkers(incarnations: Uint8Array, nodes: Uint8Array): void {
    const { words, history } = this;
    const [edge, ref, node] = [history.edge.values, history.ref.values, history.node.values];
    const naming = Uint8Array.from(history.edges, ({ namesWorker }) => Number(namesWorker));
    for (let word = 0; word < words.length; word++) {
      if (words[word] === 0) continue;
      let bits = 0;
      for (let row = word << 5, end = row + 32; row < end; row++) {
        const wanted = naming[edge[row] as number]
          ? incarnations[ref[row] as number]
          : nodes[node[row] as number];
        bits |= (wanted as number) << row;
      }
      words[word] = (words[word] as number) & bits;
    }
  }

  /** Those of `rows` that are in the set, in their order. */
  among(rows: Int32Array): Int32Array {
    const { words } = this;
    const kept = new Int32Array(rows.length);
    let count = 0;
    for (let at = 0; at < rows.length; at++) {
      const row = rows[at] as number;
      kept[count] = row;
      count += ((words[row >> 5] as number) >>> row) & 1;
    }
    return kept.subarray(0, count);
  }
}
