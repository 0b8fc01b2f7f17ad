/**
 * Which runs of four letters or digits each batch of texts may have, as a Bloom filter. A search for a long word, such
 * as a hash, then reads only a few batches.
 */
import { integers } from "./columns.ts";

export const BATCH = 256;
const GRAM = 4;
/** A batch of keys with a hash each has about half as many different runs as it has bits. */
const BITS_LOG = 14;
const WORDS = 2 ** BITS_LOG / 32;

/** Calls `visit` with the bit of each run in `text`, in either case. */
function forEachGram(text: string, visit: (bit: number) => void): void {
  for (let at = 0, gram = 0, run = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    const lower = code | 32;
    if ((code < 48 || code > 57) && (lower < 97 || lower > 122)) run = 0;
    else {
      gram = (gram << 8) | lower;
      if (++run >= GRAM) visit(Math.imul(gram, 0x9e3779b1) >>> (32 - BITS_LOG));
    }
  }
}

export class Grams {
  private readonly bits = integers();

  add(id: number, text: string): void {
    const { bits } = this;
    const start = Math.floor(id / BATCH) * WORDS;
    if (bits.length <= start) bits.set(start + WORDS - 1, 0);
    const words = bits.values;
    forEachGram(text, (bit) => {
      words[start + (bit >> 5)] = (words[start + (bit >> 5)] as number) | (1 << bit);
    });
  }

  /** The first id of each batch that may have all the runs of `text`. Undefined if it has none. */
  batchesWith(text: string): number[] | undefined {
    const wanted: number[] = [];
    forEachGram(text, (bit) => wanted.push(bit));
    if (wanted.length === 0) return undefined;
    const [words, firsts] = [this.bits.values, [] as number[]];
    for (let start = 0; start < this.bits.length; start += WORDS)
      if (wanted.every((bit) => ((words[start + (bit >> 5)] as number) >>> bit) & 1))
        firsts.push((start / WORDS) * BATCH);
    return firsts;
  }
}
