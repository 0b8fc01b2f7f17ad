/** The threads that the editor lists: one for each scheduler and worker, and one for each further stop. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Event, Frame } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Probe } from "../../session/probe.ts";
import type { Editor, Stopped } from "../debuggee.ts";
import type { Failure } from "../frames/exception.ts";
import type { Debugpy } from "./debugpy.ts";

/** A thread's id is its node's. From this id on they are further stopped threads, such as the script's own. */
const FIRST_EXTRA = 1_000_000;

export interface Stop extends Omit<Stopped, "thread"> {
  /** The editor's id for it, once it has been shown. */
  thread?: number;
  node: number;
  key: string;
  event?: Event;
  frames: Frame[];
  probe?: Probe;
  /** The probe's number for the stop, while the thread waits in the probe. */
  waiting?: number;
  /** Set while debugpy has the thread. */
  python?: { client: Debugpy; thread: number };
  stepping?: boolean;
  /** Python's number for the thread. */
  ident?: number;
  /** It was found at work by Pause, and goes on until debugpy catches it. The probe serves its frames. */
  glimpsed?: boolean;
  /** Whether debugpy has been asked to catch it. */
  catching?: boolean;
  /** The line that stopped it, if other tasks can stop there too. A step keeps it. */
  place?: Source;
  /** The exception that it is stopped on. Such a thread cannot step. */
  failure?: Failure;
}

/** 0 for a thread that is no node's own. */
export function nodeOfThread(thread: number): number {
  return thread < FIRST_EXTRA ? thread : 0;
}

/** The nodes that have a state machine and have not ended. */
export function isRunningMachine({ role, endedAt }: Node): boolean {
  return (role === "scheduler" || role === "worker") && endedAt === undefined;
}

export class Threads {
  private readonly stops = new Map<number, Stop>();
  private lastExtra = FIRST_EXTRA;

  constructor(private readonly editor: Editor) {}

  /** Oldest first. */
  get stopped(): Stop[] {
    return [...this.stops.values()];
  }

  stopOf(thread: number): Stop | undefined {
    return this.stops.get(thread);
  }

  /** Tells the editor when an event starts or ends a node. */
  notice(event: Event): void {
    if (event.type === "node" && (event.role === "scheduler" || event.role === "worker"))
      this.editor.thread(event.node, "started");
    else if (event.type === "vanished" || (event.type === "status" && event.status === "closed"))
      this.editor.thread(event.node, "exited");
  }

  /** Gives a stop its node's thread if that is free, and otherwise, or if it is to be `apart`, a new one. */
  add(stop: Stop, apart = false): number {
    stop.thread ??= !apart && stop.node !== 0 && !this.stops.has(stop.node) ? stop.node : ++this.lastExtra;
    if (stop.thread >= FIRST_EXTRA && !this.stops.has(stop.thread))
      this.editor.thread(stop.thread, "started");
    this.stops.set(stop.thread, stop);
    return stop.thread;
  }

  remove({ thread = 0 }: Stop): void {
    if (this.stops.delete(thread) && thread >= FIRST_EXTRA) this.editor.thread(thread, "exited");
  }

  /** Never empty, since the editor offers Pause only on a thread. `title` names a thread that has no node. */
  list(nodes: Node[], title: string): DebugProtocol.Thread[] {
    const own = nodes.filter((node) => isRunningMachine(node) || this.stops.has(node.id));
    const extras = [...this.stops].filter(([id]) => id >= FIRST_EXTRA);
    const threads = [
      ...own.map(({ id, label }) => ({ id, name: label })),
      ...extras.map(([id, { node, key }]) => ({
        id,
        name: node ? `${nodes[node]?.label} (${key || "another thread"})` : title,
      })),
    ];
    return threads.length > 0 ? threads : [{ id: FIRST_EXTRA, name: title }];
  }
}
