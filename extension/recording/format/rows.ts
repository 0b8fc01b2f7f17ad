/** Generated from `protocol/schema/events.ts` by `npm run generate`. Do not edit. */
import type { Event } from "../../protocol/events.ts";
import { Invalid } from "../../protocol/schema/validate.ts";

export interface FieldReader {
  text(): string;
  /** A text with only a few possible values, such as a state. */
  word(): string;
  texts(): string[];
  number(): number;
}

export interface FieldWriter {
  text(value: string): void;
  texts(values: string[]): void;
  number(value: number): void;
}

/** The kind of every event that is not a row. */
export const NAMED = 0;

export const ROW_KINDS = new Map<string, number>([
  ["transition", 1],
  ["worker-transition", 2],
  ["task", 3],
  ["run-start", 4],
  ["run-end", 5],
  ["replica", 6],
  ["transfer", 7],
  ["stream-sample", 8],
  ["memory", 9],
  ["heartbeat", 10],
  ["submit", 11],
]);

export function readRow(kind: number, time: number, node: number, f: FieldReader): Event {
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
    default: throw new Invalid(`there is no event of kind ${kind}`);
  }
}

export function writeRow(e: Event, f: FieldWriter): void {
  // biome-ignore format: one row a line
  switch (e.type) {
    case "transition": f.text(e.key); f.text(e.from); f.text(e.to); f.text(e.stimulus); f.number(e.worker); return;
    case "worker-transition": f.text(e.key); f.text(e.from); f.text(e.to); f.text(e.stimulus); f.text(e.requested); return;
    case "task": f.text(e.key); f.text(e.prefix); f.texts(e.dependencies); f.text(e.restrictions); return;
    case "run-start": f.text(e.key); f.number(e.thread); return;
    case "run-end": f.text(e.key); f.number(e.failed); f.number(e.bytes); return;
    case "replica": f.text(e.key); f.number(e.worker); f.number(e.added); return;
    case "transfer": f.text(e.stage); f.text(e.peer); f.texts(e.keys); f.text(e.stimulus); return;
    case "stream-sample": f.number(e.stream); f.number(e.buffered); f.number(e.messages); f.number(e.batches); f.number(e.bytes); return;
    case "memory": f.number(e.process); f.number(e.managed); f.number(e.spilled); return;
    case "heartbeat": f.number(e.worker); return;
    case "submit": f.texts(e.keys); f.text(e.file); f.number(e.line); return;
  }
}
