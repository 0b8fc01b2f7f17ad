/** The probe's link: length-prefixed msgpack frames, whose rows become events and messages. */
import * as z from "zod/mini";
import type { Event } from "../../protocol/events.ts";
import { MESSAGES, type Message, type Row } from "../../protocol/schema/commands.ts";
import { Invalid, isRecord, parse } from "../../protocol/schema/validate.ts";
import { msgpack } from "../format/format.ts";
import { readNamed } from "../format/named.ts";
import { type FieldReader, NAMED, readRow } from "../format/rows.ts";

export type { Message, Messages, Row } from "../../protocol/schema/commands.ts";

/** The kind of a row that is a message and not an event. */
export const CONTROL = -1;
export const FRAME_BYTES = 2 ** 30;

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
      if (this.needed > this.limit) throw new Invalid("a frame is too long");
      if (rest.length < this.needed) break;
      yield rest.subarray(4, this.needed);
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length > 0 ? [rest] : [];
    this.size = rest.length;
  }
}

/** Rows are too frequent for zod, so their fields are coerced as they are read. */
class RowFields implements FieldReader {
  private at = 3;
  constructor(private readonly row: Row) {}

  text(): string {
    return String(this.row[this.at++] ?? "");
  }
  word(): string {
    return this.text();
  }
  texts(): string[] {
    const values = this.row[this.at++];
    if (!Array.isArray(values)) throw new Invalid(`a row of kind ${this.row[0]} lacks a list`);
    return values.map(String);
  }
  number(): number {
    const value = Number(this.row[this.at++]);
    return Number.isFinite(value) ? value : 0;
  }
}

/** Throws `Invalid` if the body is not msgpack. */
export function unframe(body: Buffer): unknown {
  try {
    return msgpack.unpack(body);
  } catch (error) {
    throw new Invalid(`a frame is not msgpack: ${(error as Error).message}`);
  }
}

export function isRow(value: unknown): value is Row {
  return Array.isArray(value) && Number.isFinite(value[1]) && Number.isInteger(value[2]);
}

export interface Batch {
  number: number;
  rows: unknown[];
}

/** When a batch's last row was recorded, by its process's clock. */
export function timeOf({ rows }: Batch): number {
  return rows.findLast(isRow)?.[1] ?? 0;
}

/** Throws `Invalid`. */
export function eventOf(row: Row, time: number, node: number): Event {
  if (row[0] !== NAMED) return readRow(row[0], time, node, new RowFields(row));
  return readNamed(row[3], time, node, isRecord(row[4]) ? { ...row[4] } : row[4]);
}

/** Throws `Invalid`. */
export function messageOf([, , , type, fields]: Row): Message {
  if (typeof type !== "string" || !Object.hasOwn(MESSAGES, type))
    throw new Invalid(`there is no message "${type}"`);
  const shape = MESSAGES[type as Message["type"]];
  return { ...parse(z.object(shape), fields, `"${type}" message`), type } as Message;
}
