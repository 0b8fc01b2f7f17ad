/**
 * A file that stops shows only that its process stopped writing: it may be frozen, or a call may keep the GIL.
 * This collects what the other processes say of its end.
 */
import type { Event, EventOf } from "../../protocol/events.ts";
import type { FlightNode, Process } from "./process.ts";

export class Deaths {
  /** When each process was last said to have gone. */
  private readonly said = new Map<Process, number>();
  /** By each name under which others know a node or a process. The latest to have a name has it. */
  private readonly named = new Map<string, Process>();
  /** What each worker's serial, and each reader of a stream, stands for. */
  private readonly peers = new Map<string, string>();

  /** When it died, if that has been said since it last wrote. */
  timeOf(process: Process): number | undefined {
    const said = this.said.get(process) ?? Number.NEGATIVE_INFINITY;
    return said >= process.lastHeard ? said : undefined;
  }

  met(process: Process): void {
    const { host, pid } = process.file.header;
    this.named.set(`process ${host} ${pid}`, process);
  }

  /** A process on the machine of `witness` has ended. */
  exited(witness: Process, pid: number, time: number): void {
    this.note(`process ${witness.file.header.host} ${pid}`, time);
  }

  hear(event: Event, witness: Process, node: FlightNode): void {
    switch (event.type) {
      case "node":
        for (const name of namesOf(event)) this.named.set(name, witness);
        break;
      case "worker-exit":
        this.exited(witness, event.pid, event.time);
        break;
      case "worker-joined":
        this.peers.set(`worker ${node.id} ${event.worker}`, `worker ${event.address}`);
        break;
      case "worker-left":
        if (!event.stimulus.startsWith("check-worker-ttl"))
          this.note(this.peers.get(`worker ${node.id} ${event.worker}`), event.time);
        break;
      case "reader-start":
        if (event.peerRole !== "worker")
          this.peers.set(`reader ${node.id} ${event.reader}`, nameOfPeer(event));
        break;
      case "reader-end":
        // A node that closes ends its streams itself.
        if (!node.closing) this.note(this.peers.get(`reader ${node.id} ${event.reader}`), event.time);
        break;
    }
  }

  private note(name: string | undefined, time: number): void {
    const process = name === undefined ? undefined : this.named.get(name);
    if (process && this.timeOf(process) === undefined) this.said.set(process, time);
  }
}

/** A scheduler has many addresses, but one port. */
const schedulerAt = (address = "") => `scheduler ${address.split(":").at(-1)}`;

function nameOfPeer({ peerRole, peer }: EventOf<"reader-start">): string {
  return peerRole === "scheduler" ? schedulerAt(peer) : `${peerRole} ${peer}`;
}

function namesOf({ role, address, name }: EventOf<"node">): string[] {
  if (role === "scheduler") return [schedulerAt(address)];
  return role === "worker" ? [`worker ${address}`] : role === "client" ? [`client ${name}`] : [];
}
