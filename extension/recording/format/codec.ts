/** Events to and from a block's content. Each block stands alone, with its own table of strings. */
import type { Event } from "../../protocol/events.ts";
import { Invalid } from "../../protocol/schema/validate.ts";
import { Cursor } from "./cursor.ts";
import { inPlaceOfInvalid, readNamed, writeNamed } from "./named.ts";
import { type FieldReader, type FieldWriter, NAMED, ROW_KINDS, readRow, writeRow } from "./rows.ts";

/** Strings; then for each event its kind, time step, node and fields; then the named events. */
type Content = [strings: string[], numbers: number[], named: object[]];

const TICKS_PER_SECOND = 1e6;

class BlockWriter implements FieldWriter {
  readonly table = new Map<string, number>();
  readonly numbers: number[] = [];

  number(value: number): void {
    this.numbers.push(value);
  }

  /** 0 is the next new string. Others count back from it, because small numbers compress well. */
  text(value: string): void {
    const index = this.table.get(value);
    this.numbers.push(index === undefined ? 0 : this.table.size - index);
    if (index === undefined) this.table.set(value, this.table.size);
  }

  texts(values: string[]): void {
    this.numbers.push(values.length);
    for (const value of values) this.text(value);
  }
}

export function encode(events: Event[]): Content {
  const fields = new BlockWriter();
  const named: object[] = [];
  let ticks = 0;
  for (const event of events) {
    const kind = ROW_KINDS.get(event.type) ?? NAMED;
    const now = Math.round(event.time * TICKS_PER_SECOND);
    fields.numbers.push(kind, now - ticks, event.node);
    ticks = now;
    if (kind === NAMED) named.push(writeNamed(event));
    else writeRow(event, fields);
  }
  return [[...fields.table.keys()], fields.numbers, named];
}

const NONE: string[] = [];

/** Using the string as a property name makes V8 intern it, so later comparisons are by pointer. */
function intern(text: string): string {
  const known = WORDS.get(text);
  if (known !== undefined) return known;
  const word = Object.keys({ [text]: 0 })[0] as string;
  if (WORDS.size < WORDS_KEPT) WORDS.set(word, word);
  return word;
}

const WORDS = new Map<string, string>();
const WORDS_KEPT = 1000;

class BlockReader implements FieldReader {
  /** How many numbers are still to come. */
  left: number;
  private known = 0;
  private readonly strings: string[];

  constructor(private readonly cursor: Cursor) {
    this.strings = cursor.strings();
    this.left = cursor.arrayLength();
  }

  number(): number {
    this.left--;
    return this.cursor.number();
  }

  text(): string {
    const back = this.number();
    const value = this.strings[back === 0 ? this.known++ : this.known - back];
    if (value === undefined) throw new Error("A string is missing.");
    return value;
  }

  word(): string {
    const next = this.known;
    const value = this.text();
    if (this.known === next) return value;
    this.strings[next] = intern(value);
    return this.strings[next];
  }

  texts(): string[] {
    let count = this.number();
    if (count === 0) return NONE;
    const values = [];
    while (count-- > 0) values.push(this.text());
    return values;
  }
}

/** From the msgpack of a `Content`. An invalid named event gives way to a notice of what is wrong with it. */
export function decode(packed: Buffer): Event[] {
  const cursor = new Cursor(packed);
  cursor.arrayLength();
  const fields = new BlockReader(cursor);
  const events: Event[] = [];
  const namedAt: number[] = [];
  let ticks = 0;
  while (fields.left > 0) {
    const kind = fields.number();
    ticks += fields.number();
    const time = ticks / TICKS_PER_SECOND;
    const node = fields.number();
    if (kind === NAMED) namedAt.push(events.length);
    // A named event's fields come after all the rows, so a placeholder keeps its time and node.
    events.push(kind === NAMED ? { type: "clock", time, node } : readRow(kind, time, node, fields));
  }
  if (namedAt.length === 0) return events;
  const named = cursor.rest() as ({ type?: unknown } | undefined)[];
  const invalid = new Map<number, Event[]>();
  namedAt.forEach((at, index) => {
    const { time, node } = events[at] as Event;
    try {
      events[at] = readNamed(named[index]?.type, time, node, named[index]);
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      invalid.set(at, inPlaceOfInvalid(error.message, time));
    }
  });
  return invalid.size === 0 ? events : events.flatMap((event, at) => invalid.get(at) ?? event);
}
