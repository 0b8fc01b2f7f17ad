/** Chooses the events that the report of a large source keeps: some tasks in full, and a share of the samples. */
import type { Event } from "../protocol/events.ts";
import * as query from "../query/index.ts";
import type { Delivery } from "./data.ts";
import type { Spool } from "./spool.ts";
import type { Still } from "./still.ts";

/** How the events are shared out. Any one other type, such as log messages, gets the last. */
const [TASKS_SHARE, SAMPLES_SHARE, TYPE_SHARE] = [0.7, 0.2, 0.02];
/** However small the report, this many events of a type, or of a task, are kept. */
const LEAST_OF_TYPE = 200;
/** One task in a loop of transitions may not take more of the events than this. */
const ONE_TASK_SHARE = 0.05;
const NEIGHBOURS_KEPT = 30;
const PREFIXES_LED_TO = 200;
const KEYS_PER_FINDING = 10;
const FINDINGS_EXPLAINED = 30;
/** A task with more inputs than this lists only those that are kept. */
const MANY_INPUTS = 1000;

const SAMPLES: Event["type"][] = ["memory", "heartbeat", "stream-sample"];
/** Without one of these, a worker that died could look alive. So they are the last to be left out. */
const OF_NODES = new Set<Event["type"]>([
  ...(["node", "status", "closing", "vanished", "stream"] as const),
  ...(["worker-joined", "worker-status", "worker-left", "worker-exit"] as const),
]);
/** Only the checks and the profile read these, and a report has their results from the whole source. */
const UNREAD = new Set<Event["type"]>(["samples", "stack", "handled", "usage", "used", "graph", "clock"]);

/** Those that the outcome and the findings are about, and then their neighbours. */
function* troubledKeys({ analysis, summary }: Still): Generator<string> {
  const findings = query.findings(analysis).items;
  const asked = query.troubledKey(analysis, summary.outcome);
  const main = [asked, ...findings.slice(0, FINDINGS_EXPLAINED).map(({ keys }) => keys[0])];
  const chains = main.flatMap((key) =>
    key === undefined ? [] : (query.explain(analysis, key)?.chain ?? []),
  );
  yield* main.filter((key) => key !== undefined);
  for (const { key } of chains) yield key;
  for (const { keys } of findings) yield* keys.slice(0, KEYS_PER_FINDING);
  for (const { key } of query.runningAtEnd(analysis, summary.outcome).tasks) yield key;
  for (const { key } of chains) {
    const task = query.task(analysis, key, { count: NEIGHBOURS_KEPT });
    for (const other of [...(task?.dependencies.items ?? []), ...(task?.dependents.items ?? [])])
      yield other.key;
  }
  for (const { keys } of findings) yield* keys;
}

/** Those that the insights and the totals lead to. */
function* slowKeys({ analysis, profileIfCheap }: Still): Generator<string> {
  for (const { key } of profileIfCheap?.data.insights ?? []) if (key) yield key;
  for (const { longest } of query.work(analysis, {}).prefixes.slice(0, PREFIXES_LED_TO))
    if (longest) yield longest.key;
}

/** The most telling first. Tasks that have no trouble come in the order in which they ran, so each follows its inputs. */
function* keysByWorth(source: Still, spool: Spool, most: number): Generator<string> {
  yield* troubledKeys(source);
  yield* slowKeys(source);
  for (const delivery of spool.deliveries())
    for (const event of "events" in delivery ? delivery.events : [])
      if (event.type === "run-start") yield event.key;
  for (const { key } of query.taskList(source.analysis, { count: most }).items) yield key;
}

export class Excerpter {
  /** The keys that are kept, and how many of each one's events have been. */
  private readonly keys = new Map<string, number>();
  private readonly ofType = new Map<Event["type"], number>();
  private readonly series = new Map<string, { seen: number; highest: number; skipped?: Event }>();
  /** One sample in this many is kept. */
  readonly stride: number;
  /** Whether a kept task, or a type of event that belongs to no task, had more events than its share. */
  readonly overflowed = { tasks: false, nodes: false, others: false };

  /** `budget` is roughly how many events to keep. */
  constructor(
    source: Still,
    private readonly spool: Spool,
    private readonly budget: number,
  ) {
    const samples = SAMPLES.reduce((sum, type) => sum + (spool.countsByType.get(type) ?? 0), 0);
    this.stride = Math.max(1, Math.ceil(samples / (SAMPLES_SHARE * budget)));
    const eventsPerTask = (spool.count - samples) / Math.max(1, source.summary.tasks);
    const most = Math.max(KEYS_PER_FINDING, Math.floor((TASKS_SHARE * budget) / Math.max(1, eventsPerTask)));
    for (const key of keysByWorth(source, spool, most)) if (this.keys.set(key, 0).size >= most) break;
  }

  get keptTasks(): number {
    return this.keys.size;
  }

  /** Call this only once. */
  *deliveries(): Generator<Delivery> {
    let events: Event[] = [];
    for (const delivery of this.spool.deliveries()) {
      if ("events" in delivery)
        for (const event of delivery.events) {
          const kept = this.kept(event);
          if (kept) events.push(kept);
        }
      // Small parts would compress badly.
      if ("events" in delivery && events.length < delivery.events.length) continue;
      yield { events };
      events = [];
      if (!("events" in delivery)) yield delivery;
    }
    // Counts that add up are right only with their last sample.
    yield { events: [...events, ...[...this.series.values()].flatMap(({ skipped }) => skipped ?? [])] };
  }

  private kept(event: Event): Event | undefined {
    if (UNREAD.has(event.type)) return undefined;
    const has = (key: string) => this.keys.has(key);
    switch (event.type) {
      case "memory":
        return this.sample(event, 0, event.process + event.spilled);
      case "heartbeat":
        return this.sample(event, event.worker);
      case "stream-sample":
        return this.sample(event, event.stream, event.buffered);
      case "found": {
        const tasks = event.tasks.filter(([key]) => has(key));
        return tasks.length > 0 ? { ...event, tasks } : undefined;
      }
      case "scatter": {
        const bytes = event.bytes?.filter((_, index) => has(event.keys[index] ?? ""));
        return event.keys.some(has) ? { ...event, keys: event.keys.filter(has), bytes } : undefined;
      }
      case "submit":
      case "transfer":
      case "published": {
        const keys = event.keys.filter(has);
        return this.ofTask({ ...event, keys }, keys[0] ?? "");
      }
      case "inputs":
        return this.ofTask({ ...event, dependencies: event.dependencies.filter(has) }, event.of);
      case "task": {
        const { key, dependencies } = event;
        const isWide = dependencies.length > MANY_INPUTS;
        return this.ofTask(isWide ? { ...event, dependencies: dependencies.filter(has) } : event, key);
      }
      default:
        return "key" in event && event.key ? this.ofTask(event, event.key) : this.other(event);
    }
  }

  private ofTask(event: Event, key: string): Event | undefined {
    const sofar = this.keys.get(key);
    if (sofar === undefined) return undefined;
    this.keys.set(key, sofar + 1);
    if (sofar < Math.max(LEAST_OF_TYPE, ONE_TASK_SHARE * this.budget)) return event;
    this.overflowed.tasks = true;
    return undefined;
  }

  private other(event: Event): Event | undefined {
    const sofar = this.ofType.get(event.type) ?? 0;
    this.ofType.set(event.type, sofar + 1);
    const isOfNodes = OF_NODES.has(event.type);
    if (sofar < Math.max(LEAST_OF_TYPE, (isOfNodes ? 1 : TYPE_SHARE) * this.budget)) return event;
    this.overflowed[isOfNodes ? "nodes" : "others"] = true;
    return undefined;
  }

  /** A sample that is well above all before it is kept too, so that no peak is lost. */
  private sample(event: Event, of: number, level = 0): Event | undefined {
    const name = `${event.type} ${event.node} ${of}`;
    const { seen, highest } = this.series.get(name) ?? { seen: 0, highest: 0 };
    const isKept = seen % this.stride === 0 || level > 1.02 * highest;
    const skipped = isKept ? undefined : event;
    this.series.set(name, { seen: seen + 1, highest: isKept ? Math.max(highest, level) : highest, skipped });
    return isKept ? event : undefined;
  }
}
