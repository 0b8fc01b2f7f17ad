/** Walks a msgpack dump as it streams, with only the piece that it is reading in memory. */
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import type { FieldNames } from "./field-names.ts";
import { CutShort, isList, isMap, LONGEST_HEAD, nameOf, ValueCursor } from "./msgpack-values.ts";
import { type Path, PLAN, type Plan, stepInto, Take, type Visitor } from "./plan.ts";

class Walker {
  private readonly cursor = new ValueCursor();
  /** Where the value that is being kept begins. */
  private keepFrom: number | undefined;
  /** How many more values must be skipped to reach the end of the current one. */
  private pending = 0;
  private ended = false;

  constructor(
    private readonly source: AsyncIterator<Buffer>,
    private readonly visitor: Visitor,
  ) {}

  async walk(path: Path, plan: Plan): Promise<void> {
    const { cursor } = this;
    while (cursor.at + LONGEST_HEAD > cursor.buffer.length && !this.ended) await this.refill();
    const marker = cursor.buffer[cursor.at] ?? 0;
    if (!isMap(marker) && !isList(marker)) {
      if (!this.begin(true)) await this.finish();
      return this.visitor.takeInstead(path, this.kept());
    }
    this.visitor.enter(path);
    const count = cursor.enter();
    // Awaiting only when the buffer runs out keeps a million small items quick.
    for (let index = 0; index < count; index++) {
      if (isMap(marker) && !this.begin(true)) await this.finish();
      const name = isMap(marker) ? nameOf(this.kept()) : index;
      const inner = stepInto(plan, name);
      if (inner instanceof Take) {
        if (!this.begin(true)) await this.finish();
        this.visitor.take([...path, name], this.kept(inner.only));
      } else if (inner) await this.walk([...path, name], inner);
      else if (!this.begin(false)) await this.finish();
    }
  }

  /** Starts to skip a value, and tells whether the buffer had all of it. */
  private begin(keep: boolean): boolean {
    this.keepFrom = keep ? this.cursor.at : undefined;
    this.pending = 1;
    return this.scan();
  }

  private async finish(): Promise<void> {
    do {
      if (this.ended) throw new CutShort();
      await this.refill();
    } while (!this.scan());
  }

  private scan(): boolean {
    const { cursor } = this;
    this.pending = cursor.skip(this.pending, cursor.buffer.length - (this.ended ? 1 : LONGEST_HEAD));
    return this.pending === 0 && cursor.at <= cursor.buffer.length;
  }

  /** Decodes the value that has just been skipped. */
  private kept(only?: FieldNames): unknown {
    this.cursor.at = this.keepFrom as number;
    this.keepFrom = undefined;
    return this.cursor.value(only);
  }

  private async refill(): Promise<void> {
    const { cursor } = this;
    const from = Math.min(this.keepFrom ?? cursor.at, cursor.buffer.length);
    const chunks = [cursor.buffer.subarray(from)];
    const buffered = cursor.buffer.length - from;
    if (this.keepFrom !== undefined && cursor.at - from + this.pending > LIMITS.itemBytes) {
      throw new UnreadableFile(`it has an entry of over ${LIMITS.itemBytes / 2 ** 20} MB`);
    }
    // Reading at least as much as is buffered keeps the copying of a large value linear.
    for (let added = 0; added <= buffered && !this.ended; ) {
      const next = await this.source.next();
      if (next.done) this.ended = true;
      else added += chunks[chunks.push(next.value) - 1]?.length ?? 0;
    }
    cursor.buffer = Buffer.concat(chunks);
    cursor.at -= from;
    if (this.keepFrom !== undefined) this.keepFrom -= from;
  }
}

/** Tells whether the dump was whole. */
export async function walkMsgpack(chunks: AsyncIterable<Buffer>, visitor: Visitor): Promise<boolean> {
  try {
    await new Walker(chunks[Symbol.asyncIterator](), visitor).walk([], PLAN);
    return true;
  } catch (error) {
    if (error instanceof CutShort) return false;
    throw error;
  }
}
