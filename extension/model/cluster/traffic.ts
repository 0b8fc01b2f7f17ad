/** What one worker fetched from its peers, and what it wrote to disk and read back. */
import type { EventOf } from "../../protocol/events.ts";
import { List } from "../store/columns.ts";

export interface Transfer {
  start: number;
  end: number | undefined;
  /** Those that arrived. */
  keys: number[];
}

export interface Spill {
  start: number;
  end: number;
  key: number;
  read: boolean;
  bytes: number;
}

export class Traffic {
  readonly transfers = new List<Transfer>();
  readonly spills = new List<Spill>();
  /** A worker fetches from each peer one batch at a time. */
  private readonly open = new Map<string, Transfer>();

  transferred({ stage, peer, time }: EventOf<"transfer">, keys: number[]): void {
    const transfer = this.open.get(peer);
    if (stage === "start" && transfer?.start !== time) {
      if (transfer) transfer.end ??= transfer.start; // its end was not recorded
      const begun = { start: time, end: undefined, keys: [] };
      this.transfers.push(begun);
      this.open.set(peer, begun);
    } else if (stage !== "start" && transfer) {
      transfer.end = Math.max(time, transfer.start);
      // A thinned recording tells of each key on its own.
      if (stage === "done") transfer.keys = transfer.keys.concat(keys);
    }
  }

  spilled({ time, seconds, read, bytes }: EventOf<"spill">, key: number): void {
    this.spills.push({ start: time - seconds, end: time, key, read, bytes });
  }
}
