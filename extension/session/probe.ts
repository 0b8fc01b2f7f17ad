/** One watched process, across all its connections. */
import type { Socket } from "node:net";
import type { EventOf } from "../protocol/events.ts";
import { frame, type Messages } from "./wire.ts";

export interface ProbeNode {
  /** Its number within its process, and within the recording. */
  local: number;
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
  lastHeard = 0;
  /** How many seconds its clock is ahead of ours. */
  clockOffset = 0;
  /** Whether the probe has left a process that goes on. */
  detached = false;
  saidBye = false;
  gone = false;
  readonly nodes = new Map<number, ProbeNode>();
  private calls = 0;
  private readonly waiting = new Map<number, [(result: never) => void, (error: Error) => void]>();

  constructor(readonly pid: number) {}

  send(message: object): void {
    this.socket?.write(frame(message));
  }

  acknowledge(): void {
    this.acknowledged = this.received;
    this.send({ acked: this.received });
  }

  /** Runs one of the probe's commands. */
  call<T = void>(op: string, args: object = {}): Promise<T> {
    if (!this.socket) return Promise.reject(new ProbeGone());
    const id = ++this.calls;
    this.send({ op, args, id });
    return new Promise<T>((resolve, reject) => this.waiting.set(id, [resolve, reject]));
  }

  answered({ id, result, error }: Messages["reply"]): void {
    const [resolve, reject] = this.waiting.get(id) ?? [];
    this.waiting.delete(id);
    if (error === null) resolve?.(result as never);
    else reject?.(new Error(error));
  }

  disconnected(): void {
    this.socket = undefined;
    for (const [, reject] of this.waiting.values()) reject(new ProbeGone());
    this.waiting.clear();
  }
}
