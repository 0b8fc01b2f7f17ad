/** Version 2 of the format, which Python writes with no collector. Like `events.ts`, it may only be added to. */
import * as z from "zod/mini";
import { header } from "./events.ts";

const text = z.string();
const number = z.number();
const bytes = z.instanceof(Uint8Array);

export const flightHeader = z.extend(header, {
  host: text,
  pid: number,
  /** How far the disk's clock is ahead of the writer's. */
  diskAhead: number,
  /** Of a `python -m daskscope run`, and of a batch job. Files that share either belong together. */
  run: z.optional(text),
  job: z.optional(text),
});
export type FlightHeader = z.infer<typeof flightHeader>;

/** A record is its kind, a process, a time by the writer's clock, and then these. Process 0 is the writer. */
export const RECORDS = {
  /** Batches, as frames of a probe's link, compressed with raw deflate. Without any, the writer is only alive. */
  rows: z.tuple([bytes]),
  /** The size cap has left out the rows from this time until the next `rows`. */
  gap: z.tuple([]),
  /** As `rows`, in a gap: only the essential ones. */
  kept: z.tuple([bytes]),
  /** The seconds that the process's clock is ahead: of its scheduler's for process 0, and else of the writer's. */
  clock: z.tuple([number]),
  /** The process has a scheduler, against which others are measured. */
  scheduler: z.tuple([]),
  /** The client with this id has reached the writer's scheduler. */
  arrived: z.tuple([text]),
  /** The writer's client with this id, which began to connect at this time, has connected. */
  connected: z.tuple([text, number]),
  /** An event that belongs to no node: its type and its fields. */
  event: z.tuple([text, z.record(text, z.unknown())]),
  /** The script has ended: its pid, and its exit code as a shell gives it. */
  exited: z.tuple([number, number]),
  /** A write failed, for this cause. */
  failed: z.tuple([text]),
  /** The process ended in good order, goes on unwatched, or can no longer be reached. */
  left: z.tuple([z.enum(["closed", "detached", "lost"])]),
};

export type FlightRecord = {
  [Kind in keyof typeof RECORDS]: {
    kind: Kind;
    process: number;
    time: number;
    fields: z.infer<(typeof RECORDS)[Kind]>;
  };
}[keyof typeof RECORDS];

export const recordHead = z.tuple([text, number, number], z.unknown());
