/** What a report tells of itself, so that its author knows what is being shared. */
import type { Event, Frame } from "../protocol/events.ts";
import type { AboutReport, Excerpt } from "../protocol/report.ts";
import { baseName, clip, count, formatList, formatNumber } from "../words/format.ts";
import type { Spool } from "./spool.ts";

const NAMES_LISTED = 5;
const NAME_CHARS = 60;
/** These have no stacks, and looking into every event would be slow. */
const STACKLESS = new Set<Event["type"]>(["transition", "worker-transition", "task", "replica", "topic"]);

export const MESSAGES = "Exceptions and log messages, with any values that they quote";

/** ": a, b and 3 more", or nothing. */
function listed(names: Iterable<string>): string {
  const distinct = [...new Set(names)].map((name) => clip(name, NAME_CHARS));
  return distinct.length > 0 ? `: ${formatList(distinct, NAMES_LISTED)}` : "";
}

/** What some stacks give away. */
export class Stacks {
  private readonly files = new Set<string>();
  private hasLibraries = false;
  private hasLocals = false;

  add({ file, user, source, locals }: Frame): void {
    if (user && source.length > 0) this.files.add(file);
    this.hasLibraries ||= !user && source.length > 0;
    this.hasLocals ||= locals.length > 0;
  }

  /** Takes in every frame in a value, however deep. */
  search(value: unknown): void {
    if (typeof value !== "object" || value === null) return;
    if ("firstLine" in value && "locals" in value) this.add(value as Frame);
    else for (const field of Object.values(value)) this.search(field);
  }

  /** The lines on code and on local variables. */
  describe(withLocals: boolean): AboutReport {
    const locals = withLocals && this.hasLocals;
    const own = this.files.size > 0 ? [`Lines of your code${listed([...this.files].map(baseName))}`] : [];
    const code = [
      ...own,
      ...(this.hasLibraries ? ["Lines of installed packages, private ones included"] : []),
    ];
    return {
      contains: [...code, ...(locals ? ["Local variables, in the stacks of faults"] : [])],
      leftOut: locals ? [] : ["Local variables"],
      locals,
    };
  }
}

export function contentsOf(spool: Spool, withLocals: boolean): AboutReport {
  const [stacks, hosts, inputs] = [new Stacks(), new Set<string>(), new Set<string>()];
  for (const delivery of spool.deliveries())
    for (const event of "events" in delivery ? delivery.events : []) {
      if (STACKLESS.has(event.type)) continue;
      if (event.type === "node" && event.host) hosts.add(event.host);
      if (event.type === "trace") for (const path of event.inputs.flat()) inputs.add(path);
      stacks.search(event);
    }
  const ofStacks = stacks.describe(withLocals);
  const contains = [
    "Task keys, with each task's states, times and sizes",
    ...ofStacks.contains,
    MESSAGES,
    ...(spool.countsByType.has("topic") ? ["Dask's event log, with whatever was given to log_event"] : []),
    ...(inputs.size > 0 ? [`Paths and URLs that tasks read${listed(inputs)}`] : []),
    `Addresses and names of machines${listed(hosts)}`,
    "The full paths of files, and the versions of packages",
  ];
  return { ...ofStacks, contains };
}

export interface Omissions extends Excerpt {
  findings: number;
  keptFindings: number;
  stride: number;
  overflowed: { tasks: boolean; nodes: boolean; others: boolean };
}

/** Adds what the report of a large source leaves out. */
export function withOmissions(about: AboutReport, omissions: Omissions): AboutReport {
  const { tasks, keptTasks, findings, keptFindings, stride, overflowed } = omissions;
  const lines = [
    keptTasks < tasks &&
      `The events of ${formatNumber(tasks - keptTasks)} of the ${count(tasks, "task")}, to keep within the size. Those in trouble are kept first, and then the first to run.`,
    stride > 1 && `All but one in ${formatNumber(stride)} of the samples of memory, heartbeats and streams`,
    overflowed.tasks && "The later events of tasks that have very many",
    overflowed.nodes &&
      "The later comings and goings of workers and streams, so one that ended may look alive",
    overflowed.others && "The later of very many log messages, or of other events that belong to no task",
    keptFindings < findings &&
      `${count(findings - keptFindings, "finding")}, after the worst ${keptFindings}`,
    "Single samples of stacks. The outcome, the findings and the profile are still those of the whole run.",
  ];
  const leftOut = [...about.leftOut, ...lines.filter((line) => line !== false)];
  return { ...about, leftOut, excerpt: { tasks, keptTasks } };
}
