/** The lines that tell how workers and schedulers came and went. */
import type { Step } from "../../../protocol/log-messages.ts";
import { type Line, lineOf } from "./lines.ts";
import type { LogRecord } from "./records.ts";
import type { Kill } from "./system.ts";

export interface Mark extends Line {
  step: Step | "killed";
  /** On the logs' common clock, once they have all been read. */
  at: number;
  kill?: Kill | undefined;
}

const ADDRESSES = /\b(?:tcp|tls|wss?|ucxx?|inproc):\/\/[^\s'",)>;]*[^\s'",)>.;]/g;

export const addressesIn = (text: string): string[] => text.match(ADDRESSES) ?? [];
export const addressIn = (text: string): string => addressesIn(text)[0] ?? "";
export const hostOf = (address: string): string => address.replace(/^\w+:\/\/|:\d+$/g, "");
export const reasonIn = (text: string): string => /Reason: (\S+)/.exec(text)?.[1] ?? "";

/** These show a fault whatever else was logged, so they are still kept when there is no room for the rest. */
const TELLING = new Set<Mark["step"]>(["memory-kill", "ttl", "killed"]);
const FEWEST_UNSHARED = 3;
const CRASH = /by signal (?:4|6|7|8|11)$/;

/** The marks of one file. */
export class Marks {
  private readonly all: Mark[] = [];
  /** How many there was no room for. */
  dropped = 0;

  constructor(
    private readonly room: number,
    private readonly spare: number,
  ) {}

  /** Call this at the file's end. A prefix that no two lines share, such as a line's number, does not tell processes apart. */
  finish(): Mark[] {
    const { all } = this;
    if (all.length >= FEWEST_UNSHARED && new Set(all.map(({ origin }) => origin)).size === all.length)
      for (const mark of all) mark.origin = mark.file.name;
    return all;
  }

  add(record: LogRecord): void {
    const { kill } = record;
    const step = kill ? "killed" : record.known?.row.step;
    if (!step) return;
    if (this.all.length >= this.room + (TELLING.has(step) || CRASH.test(record.message) ? this.spare : 0)) {
      this.dropped++;
      return;
    }
    this.all.push({ ...lineOf(record), step, at: 0, kill });
  }
}
