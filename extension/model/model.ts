/** All that is known of a cluster, at every moment of a recording. `ingest/` fills it. */

import { reportBug } from "../common/bugs.ts";
import type { Event, EventOf, Header } from "../protocol/events.ts";
import { CAPABILITIES, type Capability } from "./capabilities.ts";
import { Cells } from "./cluster/cells.ts";
import { Deliveries } from "./cluster/deliveries.ts";
import { Failures } from "./cluster/failures.ts";
import { Fates } from "./cluster/fates.ts";
import { type Incarnation, LAPSE_SECONDS, type Node, Roster } from "./cluster/nodes.ts";
import { Origins } from "./cluster/origins.ts";
import { ThreadSamples } from "./cluster/samples.ts";
import { Snapshots } from "./cluster/snapshots.ts";
import { Steals } from "./cluster/steals.ts";
import { Streams } from "./cluster/streams.ts";
import { Tasks } from "./cluster/tasks.ts";
import { Workload } from "./cluster/workload.ts";
import { Contact } from "./contact.ts";
import type { Digest } from "./digest.ts";
import { Ingest } from "./ingest/rows.ts";
import { MalformedEvent } from "./malformed.ts";
import { Pauses } from "./pauses.ts";
import { History } from "./store/history.ts";
import { Timeline } from "./store/timeline.ts";

export interface Span {
  start: number;
  end: number | undefined;
}

export class Model {
  header: Header = { started: 0, title: "", producer: "", source: "launch" };
  /** The latest time that any event has had. */
  now = 0;
  /** The earliest. It is negative when a cluster had history from before it was attached to. */
  start = 0;
  events = 0;
  readonly transitions = { scheduler: 0, worker: 0 };
  end: EventOf<"end"> | undefined;
  /** Whether this is a copy that was made while the run went on. */
  saved = false;
  stoppingAt: number | undefined;
  readonly pauses = new Pauses();
  /** The tasks that the debugger has stopped now, while the cluster runs, and their workers. */
  readonly debugged = new Map<number, Node>();
  /** Where events are missing. */
  readonly gaps: Span[] = [];
  dropped = 0;
  /** The times of which the size cap has kept only what is essential. */
  readonly trimmed: { start: number; end: number }[] = [];
  /** After one of those, or when a scheduler is `unheard`, no state is judged by its age until this time. */
  blindUntil = Number.NEGATIVE_INFINITY;
  /** Whether more events are missing than `dropped` counts. */
  uncounted = false;
  damaged = 0;
  /** Whether a notice tells of a part of the source that is missing. */
  partial = false;
  readonly notices = new Map<string, string>();
  /** When full recording began, for a cluster that was already running. */
  attachedAt: number | undefined;
  /** When the size cap began to leave out the tasks that had no trouble. */
  thinnedAt: number | undefined;

  readonly history = new History();
  readonly timeline = new Timeline(this.history);
  readonly tasks = new Tasks();
  readonly roster = new Roster();
  readonly contact = new Contact(this.roster.schedulers);
  readonly snapshots = new Snapshots();
  readonly fates = new Fates(this.history, this.roster);
  readonly origins = new Origins();
  readonly cells = new Cells();
  readonly workload = new Workload();
  readonly failures = new Failures();
  readonly steals = new Steals(this.history, this.roster, this.tasks.keys);
  readonly streams = new Streams(this.roster);
  readonly deliveries = new Deliveries(this.roster, this.streams);
  readonly samples = new ThreadSamples(this.roster, this.tasks.keys);
  readonly failedRows: number[] = [];
  /** The failed transfers of each key. */
  readonly transferFaults = new Map<number, EventOf<"fault">[]>();
  /** Of a source that is logs, in the order of their first times. */
  readonly logged: (EventOf<"logged"> | EventOf<"logged-end">)[] = [];
  digest: Digest | undefined;

  private readonly ingest = new Ingest(this);
  private readonly lastKey = { text: "", id: 0 };

  /** The present, unless an attached cluster is out of reach. Time then stands still for the checks. */
  get heardUntil(): number {
    return this.contact.heardUntil(this.now);
  }

  begin(header: Header): void {
    this.header = header;
    this.ingest.states.beginsMidStory = !this.has("script");
  }

  /** Whether this source can show something. */
  has(capability: Capability): boolean {
    if (this.header.lacks?.some((lacked) => lacked === capability)) return false;
    return capability === "every-event"
      ? this.gaps.length === 0 && !this.snapshots.wanting && this.heardUntil === this.now
      : CAPABILITIES[this.header.source].has(capability);
  }

  /** The seconds from `since` to `until`, without those in which the debugger had the cluster paused. */
  elapsed(since: number, until = this.heardUntil): number {
    return this.pauses.elapsed(since, until);
  }

  /** As `elapsed`, but undefined if the source does not show how long states have lasted. */
  ageOf(since: number, until = this.heardUntil): number | undefined {
    return this.has("durations") ? this.elapsed(since, until) : undefined;
  }

  /**
   * When a worker began to read its stream and to send heartbeats. That is Infinity while it sets up
   * its plugins, which it does after it has registered.
   */
  listeningSince(worker: Incarnation): number {
    const { node, start, heartbeats } = worker;
    if (
      !node ||
      node.unheard ||
      !this.streams.from(worker) ||
      start < (this.attachedAt ?? 0) ||
      !this.has("pulses")
    )
      return Number.NEGATIVE_INFINITY;
    const heard = heartbeats.get(heartbeats.length - 1) > heartbeats.get(0) + LAPSE_SECONDS;
    return this.streams.firstRead(node) ?? (heard ? start : Number.POSITIVE_INFINITY);
  }

  keyId(text: string): number {
    if (text !== this.lastKey.text) {
      this.lastKey.text = text;
      this.lastKey.id = this.tasks.keys.id(text);
    }
    return this.lastKey.id;
  }

  keyText(key: number): string {
    return this.tasks.keys.text(key);
  }

  /** The incarnation that a row of a scheduler names, or that a row of a worker happened on. */
  workerOfRow(row: number): Incarnation | undefined {
    if (this.history.edgeOf(row).namesWorker) return this.roster.incarnation(this.history.refOf(row));
    return this.roster.node(this.history.nodeOf(row)).incarnation;
  }

  /** Some of the file could not be read. */
  lose(): void {
    this.damaged++;
    this.gaps.push({ start: this.now, end: undefined });
  }

  /** Tells whether the event could be used. One that cannot leaves a gap, and a notice with the cause. */
  apply(event: Event): boolean {
    try {
      this.cells.rename(event);
      this.ingest.apply(event);
      return true;
    } catch (error) {
      const malformed = error instanceof MalformedEvent;
      const feature = `a "${event.type}" event`;
      if (!this.notices.has(feature)) {
        this.notices.set(
          feature,
          malformed ? error.message : `daskscope failed on it, which is a bug: ${error}`,
        );
        if (!malformed) reportBug(`the model, on ${feature}`, error);
      }
      this.lose();
      return false;
    }
  }
}
