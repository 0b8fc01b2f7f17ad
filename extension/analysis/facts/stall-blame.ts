/** What kept an event loop from running, judged from the stacks that the probe's watchdog took. */
import type { Model } from "../../model/model.ts";
import type { EventOf, Frame } from "../../protocol/events.ts";
import type { Place, TaskList } from "../../protocol/facts.ts";
import type { Source } from "../../protocol/findings.ts";
import { bestPlace, listTasks, usersFrame } from "./names.ts";

type Sample = EventOf<"stall">;
type Thread = Sample["threads"][number];

/** Where a thread was when it was sampled. */
export interface Sighting {
  place: Place | undefined;
  /** Whether it may have moved on between the stall and the sample. */
  doubtful: boolean;
  collectingGarbage: boolean;
  importing: boolean;
}

export type Culprit =
  | { kind: "unknown" | "suspended" }
  | { kind: "loop"; seen: Sighting }
  | { kind: "thread"; name: string; seen: Sighting }
  | {
      kind: "tasks";
      tasks: TaskList;
      submitted: Source | null;
      /** Whether a sample showed that the GIL was kept. Otherwise these tasks were merely running. */
      proven: boolean;
      seen: Sighting | undefined;
    };

export interface Blame {
  culprit: Culprit;
  keys: number[];
  stack?: Frame[];
}

const isLoop = ({ key, name }: Thread) => !key && name === undefined;
const isIdle = ({ frames: [top] }: Thread) =>
  !top || (!top.user && /^(select|poll|wait|_run_once)$/.test(top.name));
/** A collection takes CPU time, so a thread that used none has only just begun one. */
const collectsGarbage = ({ computed, frames }: Thread) =>
  computed !== false && frames[0]?.name === "_gc_callback";
/** Whether every thread stood still. A sample without a `kind` lists tasks only when the GIL was kept. */
const allStoodStill = ({ kind, threads }: Sample) => (kind ? kind !== "blocked" : !threads.every(isLoop));

/** An event loop can itself be started by an import, so only the frames inside the loop count. */
function isImporting({ frames }: Thread): boolean {
  const isImport = ({ file }: Frame) => file.startsWith("<frozen importlib.");
  const innermost = frames.find((frame) => isImport(frame) || frame.name === "_run_once");
  return innermost !== undefined && isImport(innermost);
}

function sightingOf(thread: Thread): Sighting {
  const collectingGarbage = collectsGarbage(thread);
  // A loop that kept the GIL may be on its next callback by the time that it is sampled.
  const doubtful =
    isLoop(thread) && thread.computed === true && !collectingGarbage && !usersFrame(thread.frames);
  return { place: bestPlace(thread.frames), doubtful, collectingGarbage, importing: isImporting(thread) };
}

function blameNobody(kind: "unknown" | "suspended"): Blame {
  return { culprit: { kind }, keys: [] };
}

function blameThread(thread: Thread): Blame {
  const seen = sightingOf(thread);
  const culprit: Culprit = isLoop(thread)
    ? { kind: "loop", seen }
    : { kind: "thread", name: thread.name ?? "", seen };
  return { culprit, keys: [], stack: thread.frames };
}

function blameTasks(model: Model, keys: number[], proven: boolean, thread?: Thread): Blame {
  const [tasks, submitted] = [listTasks(model, keys), model.tasks.sourceOf(keys[0] ?? 0)];
  const seen = thread && sightingOf(thread);
  return { culprit: { kind: "tasks", tasks, submitted, proven, seen }, keys, stack: thread?.frames };
}

/**
 * A sample can be taken only once the GIL is released. By then a thread that only waited for it can be anywhere,
 * and the task that kept it can have ended. So CPU time is trusted before stacks.
 */
function blameGilKeeper(model: Model, { threads }: Sample, running: number[]): Blame {
  const loop = threads.find(isLoop);
  if (loop?.computed) return blameThread(loop);
  const tasks = new Map(threads.flatMap((thread) => (thread.key ? [[model.keyId(thread.key), thread]] : [])));
  // A thread may be on its next task by now, so the runs are trusted first. Past the size cap there are none.
  const all = running.length > 0 ? running : [...tasks.keys()];
  const among = (keys: number[]) =>
    blameTasks(model, keys, true, keys.length === 1 ? tasks.get(keys[0] ?? 0) : undefined);

  const computed = all.filter((key) => tasks.get(key)?.computed);
  if (computed.length > 0) return among(computed);
  const ended = all.filter((key) => !tasks.has(key));
  const other = threads.find((thread) => thread.computed);
  if (other && ended.length > 0) return among(ended);
  if (other?.name) return blameThread(other);

  if (loop && (loop.frames[0]?.user || collectsGarbage(loop))) return blameThread(loop);
  const busy = all.filter((key) => {
    const thread = tasks.get(key);
    return !thread || !isIdle(thread);
  });
  if (busy.length > 0) return among(busy);
  return loop && !isIdle(loop) ? blameThread(loop) : blameNobody("unknown");
}

/** `running` lists the tasks that the process was running in the middle of the stall. */
export function blame(
  model: Model,
  samples: Sample[],
  { start, end }: { start: number; end: number },
  running: number[],
): Blame {
  const during = samples.filter(({ time, seconds }) => time > start && time - seconds < end);
  const still = during.filter(allStoodStill).sort((a, b) => b.seconds - a.seconds);
  const mostlyStill = still.reduce((sum, { seconds }) => sum + seconds, 0) > (end - start) / 2;
  if (still[0] && mostlyStill)
    return still[0].kind === "suspended"
      ? blameNobody("suspended")
      : blameGilKeeper(model, still[0], running);
  const loop = during.findLast((sample) => !allStoodStill(sample))?.threads[0];
  if (loop && !isIdle(loop)) return blameThread(loop);
  return running.length > 0 ? blameTasks(model, running, false) : blameNobody("unknown");
}
