/** Walks a msgpack dump as it streams. msgpackr decodes the pieces, but cannot skip or descend. */
import { Unpackr } from "msgpackr";
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { actionAt, type Path, type Visitor } from "./plan.ts";

// Maps, because keys may be lists. Nothing here turns an extension type into an object.
const decoder = new Unpackr({
  useRecords: false,
  mapsAsObjects: false,
  int64AsType: "number",
  structuredClone: false,
});
const LONGEST_HEAD = 9;
/** For the markers from 0xc4: the bytes of the length that follows, and the fixed bytes beside it. */
// biome-ignore format: a table
const SIZES: [length: number, fixed: number][] = [
  [1, 0], [2, 0], [4, 0], [1, 1], [2, 1], [4, 1], [0, 4], [0, 8], [0, 1], [0, 2], [0, 4], [0, 8], [0, 1], [0, 2],
  [0, 4], [0, 8], [0, 2], [0, 3], [0, 5], [0, 9], [0, 17], [1, 0], [2, 0], [4, 0], [2, 0], [4, 0], [2, 0], [4, 0],
];

class CutShort extends Error {}

class Walker {
  private buffer: Buffer = Buffer.alloc(0);
  private at = 0;
  /** Where the value that is being kept begins. */
  private keepFrom: number | undefined;
  /** How many more values must be skipped to reach the end of the current one. */
  private pending = 0;
  private hasExtension = false;
  private ended = false;

  constructor(
    private readonly source: AsyncIterator<Buffer>,
    private readonly visitor: Visitor,
  ) {}

  async walk(path: Path): Promise<void> {
    while (this.at + LONGEST_HEAD > this.buffer.length && !this.ended) await this.refill();
    const marker = this.buffer[this.at] ?? 0;
    const isMap = marker >> 4 === 0x8 || marker === 0xde || marker === 0xdf;
    const isList = marker >> 4 === 0x9 || marker === 0xdc || marker === 0xdd;
    if (!isMap && !isList) {
      await this.finish(this.begin(true));
      return this.visitor.takeInstead(path, this.kept());
    }
    this.visitor.enter(path);
    const width = marker < 0xa0 ? 0 : marker % 2 ? 4 : 2;
    if (this.at + 1 + width > this.buffer.length) throw new CutShort();
    const count = width === 0 ? marker & 0xf : this.buffer.readUIntBE(this.at + 1, width);
    this.at += 1 + width;
    // Awaiting only when the buffer runs out keeps a million small items quick.
    for (let index = 0; index < count; index++) {
      if (isMap && !this.begin(true)) await this.finish(false);
      const name = isMap ? this.kept() : index;
      const inner = [
        ...path,
        typeof name === "string" || typeof name === "number" ? name : (JSON.stringify(name) ?? ""),
      ];
      const action = actionAt(inner);
      if (action === "enter") await this.walk(inner);
      else if (!this.begin(action === "take")) await this.finish(false);
      if (action === "take") this.visitor.take(inner, this.kept());
    }
  }

  private begin(keep: boolean): boolean {
    this.keepFrom = keep ? this.at : undefined;
    this.pending = 1;
    this.hasExtension = false;
    return this.scan();
  }

  private async finish(done: boolean): Promise<void> {
    for (let reached = done; !reached; reached = this.scan()) {
      if (this.ended) throw new CutShort();
      await this.refill();
    }
  }

  /** Skips values until none is pending, or the buffer ends. */
  private scan(): boolean {
    const { buffer } = this;
    const safe = buffer.length - (this.ended ? 1 : LONGEST_HEAD);
    let { at, pending } = this;
    for (; pending > 0 && at <= safe; pending--) {
      const marker = buffer[at++] as number;
      if (marker < 0x80 || marker >= 0xe0) continue;
      if (marker < 0x90) pending += 2 * (marker & 0xf);
      else if (marker < 0xa0) pending += marker & 0xf;
      else if (marker < 0xc0) at += marker & 0x1f;
      else if (marker >= 0xc4) {
        const [width, fixed] = SIZES[marker - 0xc4] as [number, number];
        if (at + width > buffer.length) throw new CutShort();
        const length = width === 0 ? 0 : buffer.readUIntBE(at, width);
        at += width + fixed;
        if (marker >= 0xdc) pending += marker >= 0xde ? 2 * length : length;
        else at += length;
        if ((marker >= 0xc7 && marker <= 0xc9) || (marker >= 0xd4 && marker <= 0xd8))
          this.hasExtension = true;
      }
    }
    [this.at, this.pending] = [at, pending];
    return pending === 0 && at <= buffer.length;
  }

  private kept(): unknown {
    const from = this.keepFrom ?? this.at;
    this.keepFrom = undefined;
    if (this.hasExtension) return undefined; // Dask writes none
    try {
      return plain(decoder.unpack(this.buffer.subarray(from, this.at)), LIMITS.nesting);
    } catch (error) {
      if (error instanceof RangeError)
        throw new UnreadableFile(`it is nested more than ${LIMITS.nesting} deep`);
      throw new UnreadableFile(`its msgpack is damaged (${(error as Error).message})`);
    }
  }

  private async refill(): Promise<void> {
    const from = Math.min(this.keepFrom ?? this.at, this.buffer.length);
    const chunks = [this.buffer.subarray(from)];
    const buffered = this.buffer.length - from;
    if (this.keepFrom !== undefined && this.at - from + this.pending > LIMITS.itemBytes) {
      throw new UnreadableFile(`it has an entry of over ${LIMITS.itemBytes / 2 ** 20} MB`);
    }
    // Reading at least as much as is buffered keeps the copying of a large value linear.
    for (let added = 0; added <= buffered && !this.ended; ) {
      const next = await this.source.next();
      if (next.done) this.ended = true;
      else added += chunks[chunks.push(next.value) - 1]?.length ?? 0;
    }
    this.buffer = Buffer.concat(chunks);
    this.at -= from;
    if (this.keepFrom !== undefined) this.keepFrom -= from;
  }
}

function plain(value: unknown, depth: number): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth === 0) throw new RangeError();
  if (Array.isArray(value)) return value.map((item) => plain(item, depth - 1));
  if (!(value instanceof Map)) return undefined;
  const record: Record<string, unknown> = {};
  for (const [name, item] of value) if (name !== "__proto__") record[name] = plain(item, depth - 1);
  return record;
}

/** Tells whether the dump was whole. */
export async function walkMsgpack(chunks: AsyncIterable<Buffer>, visitor: Visitor): Promise<boolean> {
  try {
    await new Walker(chunks[Symbol.asyncIterator](), visitor).walk([]);
    return true;
  } catch (error) {
    if (error instanceof CutShort) return false;
    throw error;
  }
}
