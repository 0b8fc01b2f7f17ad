/** One process of a flight recording: what it has yet to say, in the order in which it said it. */
import { inflateRawSync } from "node:zlib";
import type { EventOf } from "../../protocol/events.ts";
import { LINK_FRAMES } from "../../protocol/schema/commands.ts";
import type { FlightRecord } from "../../protocol/schema/flight.ts";
import { parse } from "../../protocol/schema/validate.ts";
import { BLOCK_LIMIT } from "../format/format.ts";
import { type Batch, Deframer, FRAME_BYTES, timeOf, unframe } from "../probes/wire.ts";
import { type Damage, type Headed, SETTLING_SECONDS } from "./file.ts";

/** Its time is by the recording's clock. */
export type Item =
  | (Batch & { kind: "batch"; time: number })
  | Damage
  | Extract<FlightRecord, { kind: "event" | "exited" | "failed" | "left" }>;

export interface FlightNode {
  /** Its number within the recording. */
  id: number;
  about?: EventOf<"node">;
  closing: boolean;
  closed: boolean;
}

function batchesIn(compressed: Uint8Array): Batch[] {
  const frames = inflateRawSync(compressed, { maxOutputLength: BLOCK_LIMIT });
  return [...new Deframer(FRAME_BYTES).push(frames)].map((body) => {
    const [, number, rows] = parse(LINK_FRAMES.batch, unframe(body), "a batch");
    return { number, rows };
  });
}

export class Process {
  /** By their numbers within the process. */
  readonly nodes = new Map<number, FlightNode>();
  /** The number of its last batch, and the time of the last thing that it said. */
  received = 0;
  lastHeard = Number.NEGATIVE_INFINITY;
  /** Whether the recording has been told what it was running when it fell silent. */
  boxRead = false;
  private items: Item[] = [];
  private records: (FlightRecord | Damage)[] = [];
  /** How far its clock is ahead of the recording's, which starts at 0. */
  ahead: number;

  /** `fileAhead` is how far the clock of the file's writer is ahead of the recording's. */
  constructor(
    readonly id: number,
    readonly file: Headed,
    readonly index: number,
    private readonly started: number,
    private fileAhead: number,
  ) {
    this.ahead = fileAhead;
  }

  /** When its file's writer was last known to run. */
  get until(): number {
    return this.timeOf(this.file.until);
  }

  /** From a time by the clock of its file's writer. */
  timeOf(written: number): number {
    return written - this.fileAhead;
  }

  /** The next thing that it has to say, if that has been written yet. */
  peek(): Item | undefined {
    while (this.items.length === 0) {
      if (this.records.length === 0)
        this.records = this.file.unread.get(this.index)?.splice(0).reverse() ?? [];
      const record = this.records.pop();
      if (!record) return undefined;
      this.items = this.itemsOf(record).reverse();
    }
    return this.items.at(-1);
  }

  pop(): void {
    this.items.pop();
  }

  private itemsOf(record: FlightRecord | Damage): Item[] {
    const time = Math.max(0, this.timeOf(record.time));
    switch (record.kind) {
      case "rows":
      case "kept":
        return this.unpack(record.fields[0], time);
      case "clock":
        this.setClock(record);
        return [];
      case "damage":
      case "event":
      case "exited":
      case "failed":
      case "left":
        return [{ ...record, time }];
      default:
        return [];
    }
  }

  private setClock({ time, fields: [ahead] }: FlightRecord & { kind: "clock" }): void {
    const { measured, hasScheduler } = this.file;
    if (this.index !== 0) this.ahead = this.fileAhead + ahead;
    else if (!hasScheduler && measured && time >= measured.time + SETTLING_SECONDS)
      this.ahead = this.fileAhead = this.started + ahead;
  }

  private unpack(compressed: Uint8Array, written: number): Item[] {
    try {
      return batchesIn(compressed).map((batch) => ({
        kind: "batch",
        ...batch,
        time: Math.min(written, timeOf(batch) - this.ahead),
      }));
    } catch {
      // It passed its checksum, but is no series of batches. Only that much is known.
      return [{ kind: "damage", time: written }];
    }
  }
}
