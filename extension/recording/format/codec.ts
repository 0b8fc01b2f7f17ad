/** Events to and from a block's content. Each block stands alone, with its own table of strings. */
import { type Event, type FieldType, ROWS } from "../../protocol/events.ts";
import { fromStored, toStored } from "../../protocol/stored-names.ts";
import { Cursor } from "./cursor.ts";

/** Strings; then for each event its kind, time step, node and fields; then the named events. */
type Content = [strings: string[], numbers: number[], named: object[]];

const TICKS_PER_SECOND = 1e6;
const NAMED = 0;
const LAYOUTS = new Map<string, { kind: number; fields: [string, FieldType][] }>(
  ROWS.map(([type, fields], index) => [type, { kind: index + 1, fields: Object.entries(fields) }]),
);

export function encode(events: Event[]): Content {
  const table = new Map<string, number>();
  const numbers: number[] = [];
  const named: object[] = [];
  const text = (value: string) => {
    // 0 is the next new string. Others count back from it: small numbers compress well.
    const index = table.get(value);
    numbers.push(index === undefined ? 0 : table.size - index);
    if (index === undefined) table.set(value, table.size);
  };
  let ticks = 0;
  for (const event of events) {
    const layout = LAYOUTS.get(event.type);
    const now = Math.round(event.time * TICKS_PER_SECOND);
    numbers.push(layout?.kind ?? NAMED, now - ticks, event.node);
    ticks = now;
    if (!layout) {
      const { time: _time, node: _node, ...rest } = event;
      named.push(toStored(rest));
      continue;
    }
    for (const [name, type] of layout.fields) {
      const value = (event as unknown as Record<string, unknown>)[name];
      if (type === "text") text(value as string);
      else if (type === "number") numbers.push(value as number);
      else {
        numbers.push((value as string[]).length);
        for (const item of value as string[]) text(item);
      }
    }
  }
  return [[...table.keys()], numbers, named];
}

/** Where the fields of a row come from. */
export interface Fields {
  text(): string;
  /** A text of which there are only a few, such as a state. */
  word(): string;
  texts(): string[];
  number(): number;
}

/** Written out, in the order of `ROWS`, because object literals are several times faster. */
export function readRow(kind: number, time: number, node: number, f: Fields): Event {
  // biome-ignore format: one row a line
  switch (kind) {
    case 1: return { type: "transition", time, node, key: f.text(), from: f.word(), to: f.word(), stimulus: f.text(), worker: f.number() };
    case 2: return { type: "worker-transition", time, node, key: f.text(), from: f.word(), to: f.word(), stimulus: f.text(), requested: f.word() };
    case 3: return { type: "task", time, node, key: f.text(), prefix: f.text(), dependencies: f.texts(), restrictions: f.text() };
    case 4: return { type: "run-start", time, node, key: f.text(), thread: f.number() };
    case 5: return { type: "run-end", time, node, key: f.text(), failed: f.number(), bytes: f.number() };
    case 6: return { type: "replica", time, node, key: f.text(), worker: f.number(), added: f.number() };
    case 7: return { type: "transfer", time, node, stage: f.word(), peer: f.text(), keys: f.texts(), stimulus: f.text() };
    case 8: return { type: "stream-sample", time, node, stream: f.number(), buffered: f.number(), messages: f.number(), batches: f.number(), bytes: f.number() };
    case 9: return { type: "memory", time, node, process: f.number(), managed: f.number(), spilled: f.number() };
    case 10: return { type: "heartbeat", time, node, worker: f.number() };
    case 11: return { type: "submit", time, node, keys: f.texts(), file: f.text(), line: f.number() };
    default: throw new Error(`There is no event of kind ${kind}.`);
  }
}

const NONE: string[] = [];

/** A string that has named a property is the engine's one copy of it, and compares by address. */
function canonical(text: string): string {
  return Object.keys({ [text]: 0 })[0] as string;
}

class BlockFields implements Fields {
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
    this.strings[next] = canonical(value);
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

/** From the msgpack of a `Content`. */
export function decode(packed: Buffer): Event[] {
  const cursor = new Cursor(packed);
  cursor.arrayLength();
  const fields = new BlockFields(cursor);
  const events: Event[] = [];
  const unnamed: number[] = [];
  let ticks = 0;
  while (fields.left > 0) {
    const kind = fields.number();
    ticks += fields.number();
    const time = ticks / TICKS_PER_SECOND;
    const node = fields.number();
    if (kind === NAMED) unnamed.push(events.length);
    events.push(kind === NAMED ? { type: "clock", time, node } : readRow(kind, time, node, fields));
  }
  const named = cursor.rest() as object[];
  unnamed.forEach((at, index) => {
    const { time, node } = events[at] as Event;
    events[at] = { ...fromStored(named[index] as { type: string }), time, node } as Event;
  });
  return events;
}
