/** One file of version 2: its records, sorted by process and still compressed. */
import { getOrAdd } from "../../common/maps.ts";
import {
  type FlightHeader,
  type FlightRecord,
  flightHeader,
  RECORDS,
  recordHead,
} from "../../protocol/schema/flight.ts";
import { Invalid, parse } from "../../protocol/schema/validate.ts";
import { Blocks } from "../format/blocks.ts";
import { BLOCK_HEAD_BYTES, FLIGHT_VERSION, msgpack } from "../format/format.ts";
import type { BlackBox } from "../probes/blackbox.ts";

/** A worker's first measure of its clock is rough. Those that follow within this time replace it. */
export const SETTLING_SECONDS = 1.5;

/** What takes the place of a block that cannot be read. */
export interface Damage {
  kind: "damage";
  time: number;
}

/** Undefined for a kind that a later release has added. Throws `Invalid`. */
function recordOf(content: unknown): FlightRecord | undefined {
  const [kind, process, time, ...fields] = parse(recordHead, content, "a record");
  if (!Object.hasOwn(RECORDS, kind)) return undefined;
  const shape = RECORDS[kind as FlightRecord["kind"]];
  const known = fields.slice(0, shape.def.items.length);
  return { kind, process, time, fields: parse(shape, known, `a "${kind}" record`) } as FlightRecord;
}

/** All times are by the clock of the file's writer. */
export class FlightFile {
  header: FlightHeader | undefined;
  /** The records that have not been merged yet, by process. */
  readonly unread = new Map<number, (FlightRecord | Damage)[]>();
  /** When the writer was last known to run. */
  until = Number.NEGATIVE_INFINITY;
  /** How the writer ended, as far as the file shows. */
  ending: "closed" | "failed" | undefined;
  hasScheduler = false;
  /** Whether it says that its script has ended. */
  sawExit = false;
  /** How far its clock was ahead of its scheduler's at first, and when that was first measured. */
  measured: { ahead: number; time: number } | undefined;
  /** When each client reached its scheduler, and between which times each of its own clients connected. */
  readonly arrived = new Map<string, number>();
  readonly connected = new Map<string, [began: number, ended: number]>();
  /** What the size cap has left out. */
  gap: { from: number; to: number | undefined } | undefined;
  /** Reads the black box that lies beside it. */
  box: () => BlackBox | undefined = () => undefined;
  blocks = this.newBlocks();
  /** When the file is read again, the records up to this time are known already. */
  private knownUntil = Number.NEGATIVE_INFINITY;

  constructor(readonly name: string) {}

  /** The size cap has replaced the file, so the next bytes are its first again. */
  rewind(): void {
    this.blocks = this.newBlocks();
    this.knownUntil = this.until;
  }

  private newBlocks(): Blocks {
    return new Blocks(
      FLIGHT_VERSION,
      (block) => this.take(block),
      () => this.damaged(),
    );
  }

  private damaged(): void {
    getOrAdd(this.unread, 0, () => []).push({ kind: "damage", time: this.until });
  }

  private take(block: Buffer): void {
    let content: unknown;
    try {
      content = msgpack.unpack(block.subarray(BLOCK_HEAD_BYTES));
    } catch {
      this.damaged();
      return;
    }
    try {
      if (Array.isArray(content)) this.add(recordOf(content));
      else this.header = parse(flightHeader, content, "the header");
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      this.damaged();
    }
    this.until = Math.max(this.until, this.header?.started ?? this.until);
  }

  private add(record: FlightRecord | undefined): void {
    if (!record || record.time <= this.knownUntil) return;
    const { process, time } = record;
    this.until = Math.max(this.until, time);
    if (process === 0) this.noteOwn(record);
    if (record.kind === "gap") this.gap = { from: time, to: undefined };
    if (record.kind === "rows" && this.gap) this.gap.to ??= time;
    const isIdle = record.kind === "rows" && record.fields[0].length === 0;
    if (!isIdle) getOrAdd(this.unread, process, () => []).push(record);
  }

  private noteOwn({ kind, time, fields }: FlightRecord): void {
    if (kind === "scheduler") this.hasScheduler = true;
    else if (kind === "exited") this.sawExit = true;
    else if (kind === "arrived" && !this.arrived.has(fields[0])) this.arrived.set(fields[0], time);
    else if (kind === "connected" && !this.connected.has(fields[0]))
      this.connected.set(fields[0], [fields[1], time]);
    else if (kind === "clock" && time < (this.measured?.time ?? time) + SETTLING_SECONDS)
      this.measured = { ahead: fields[0], time: this.measured?.time ?? time };
    if (kind === "left") this.ending = "closed";
    else if (this.ending !== "closed") this.ending = kind === "failed" ? "failed" : undefined;
  }
}

/** A file whose header has been read. */
export type Headed = FlightFile & { header: FlightHeader };

export const isHeaded = (file: FlightFile): file is Headed => file.header !== undefined;
