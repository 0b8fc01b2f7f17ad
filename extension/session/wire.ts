/** The probe's link: length-prefixed msgpack frames, whose rows become events. */
import type { Event, Frame } from "../protocol/events.ts";
import { fromStored } from "../protocol/stored-names.ts";
import { type Fields, readRow } from "../recording/format/codec.ts";
import { msgpack } from "../recording/format/format.ts";

export type Row = [kind: number, time: number, node: number, ...fields: unknown[]];
export const CONTROL = -1;
const NAMED = 0;

export interface Hello {
  token: string;
  /** Stays the same when a process reconnects. */
  process: string;
  pid: number;
}

/** What a probe says beside its events. */
export interface Messages {
  reply: { id: number; result: unknown; error: string | null };
  bye: object;
  stop: { stop: number; row: Row; frames: Frame[] };
  passed: { row: Row; frames: Frame[] };
  launched: { address: string; dashboard: string };
  "launch-progress": { workers: number };
  "launch-failed": { stage: "import" | "port" | "scheduler" | "worker"; text: string };
}
export type Message = { [T in keyof Messages]: { type: T } & Messages[T] }[keyof Messages];

export function frame(message: unknown): Buffer {
  const body = msgpack.pack(message);
  const head = Buffer.alloc(4);
  head.writeUInt32BE(body.length);
  return Buffer.concat([head, body]);
}

export class Deframer {
  private chunks: Buffer[] = [];
  private size = 0;
  private needed = 4;

  constructor(public limit: number) {}

  /** Yields each whole frame. Throws on one past the limit, before it is buffered. */
  *push(chunk: Buffer): Generator<Buffer> {
    this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.size < this.needed) return;
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    for (;;) {
      this.needed = 4 + (rest.length >= 4 ? rest.readUInt32BE() : 0);
      if (this.needed > this.limit) throw new Error("The frame is too long.");
      if (rest.length < this.needed) break;
      yield rest.subarray(4, this.needed);
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length > 0 ? [rest] : [];
    this.size = rest.length;
  }
}

class RowFields implements Fields {
  private at = 3;
  constructor(private readonly row: Row) {}

  text(): string {
    return String(this.row[this.at++] ?? "");
  }
  word(): string {
    return this.text();
  }
  texts(): string[] {
    return (this.row[this.at++] as unknown[]).map(String);
  }
  number(): number {
    const value = Number(this.row[this.at++]);
    return Number.isFinite(value) ? value : 0;
  }
}

export function eventOf(row: Row, time: number, node: number): Event {
  if (!Number.isFinite(time)) throw new Error("The row has no time.");
  if (row[0] !== NAMED) return readRow(row[0], time, node, new RowFields(row));
  return { ...fromStored({ ...(row[4] as object), type: row[3] as string }), time, node } as Event;
}
