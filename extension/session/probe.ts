/** One watched process, across all its connections. */
import type { Socket } from "node:net";
import type { EventOf } from "../protocol/events.ts";
import {
  type ArgumentsOf,
  COMMANDS,
  type Command,
  type Messages,
  type ResultOf,
} from "../protocol/schema/commands.ts";
import { parse } from "../protocol/schema/validate.ts";
import { frame } from "../recording/probes/wire.ts";

export interface ProbeNode {
  /** Its number within its process. */
  local: number;
  /** Its number within the recording. */
  id: number;
  description?: EventOf<"node">;
  closed: boolean;
}

export class ProbeGone extends Error {
  constructor() {
    super("The process has ended.");
  }
}

export class Probe {
  socket: Socket | undefined;
  /** The number of the last batch that was taken in, and of the last that was acknowledged. */
  received = 0;
  acknowledged = 0;
  /** When the collector last got anything from it. */
  lastHeard = 0;
  /** When it was last known to run, which is earlier if the collector had been suspended. */
  lastSeen = 0;
  /** When its link was last seen open. A frozen process sends nothing, but has not ended. */
  lastLinked = 0;
  /** Whether it keeps a journal, which a process on another machine does not. */
  journaled = false;
  /** How many seconds its clock is ahead of ours. */
  clockOffset = 0;
  /** Whether the probe was taken out of a process that keeps running. */
  detached = false;
  saidBye = false;
  gone = false;
  /** The number of its last batch when the recording was told that it had gone. */
  endRecorded: number | undefined;
  readonly nodes = new Map<number, ProbeNode>();
  private calls = 0;
  private readonly waiting = new Map<
    number,
    { resolve(result: unknown): void; reject(error: Error): void }
  >();

  constructor(readonly pid: number) {}

  acknowledge(): void {
    this.acknowledged = this.received;
    this.socket?.write(frame({ acked: this.received }));
  }

  /** Sends a command and asks for no reply. */
  notify<C extends Command>(op: C, args: ArgumentsOf<C>): void {
    this.socket?.write(frame({ op, args }));
  }

  /** Runs a command. Rejects with the probe's error, with `Invalid`, or with `ProbeGone`. */
  async call<C extends Command>(op: C, args: ArgumentsOf<C>): Promise<ResultOf<C>> {
    if (!this.socket) throw new ProbeGone();
    const id = ++this.calls;
    this.socket.write(frame({ op, args, id }));
    const result = await new Promise((resolve, reject) => this.waiting.set(id, { resolve, reject }));
    return parse(COMMANDS[op].result, result, `The probe's reply to ${op} is invalid`) as ResultOf<C>;
  }

  answered({ id, result, error }: Messages["reply"]): void {
    const call = this.waiting.get(id);
    this.waiting.delete(id);
    if (error === null) call?.resolve(result);
    else call?.reject(new Error(error));
  }

  disconnected(): void {
    this.socket = undefined;
    for (const { reject } of this.waiting.values()) reject(new ProbeGone());
    this.waiting.clear();
  }
}
