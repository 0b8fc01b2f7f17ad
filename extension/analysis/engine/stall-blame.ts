/** Who kept an event loop from running, from what the watchdog in `stalls.py` saw. */
import type { Model } from "../../model/model.ts";
import type { EventOf, Frame } from "../../protocol/events.ts";
import { code } from "../../words/format.ts";
import { agree, atSource, frameText, keyList, tellingFrame, usersFrame } from "./phrases.ts";

type Sample = EventOf<"stall">;
type Thread = Sample["threads"][number];

interface Blame {
  cause: string;
  advice: string;
  keys: number[];
  stack?: Frame[];
}

const TTL = "A stall longer than distributed.scheduler.worker-ttl gets a worker removed.";

const UNKNOWN: Blame = {
  cause: "",
  advice:
    "No stack could be taken. The process may have been suspended or swapping, or a native call kept the GIL.",
  keys: [],
};

const SUSPENDED: Blame = {
  cause: "Its whole process was suspended.",
  advice: `Look outside Dask: a stop signal, a paused container or virtual machine, or heavy swapping. ${TTL}`,
  keys: [],
};

const GARBAGE =
  "Python was collecting garbage, which takes longer the more tasks there are. Submit fewer at a time, or use larger chunks.";

const isLoop = ({ key, name }: Thread) => !key && name === undefined;
const isIdle = ({ frames: [top] }: Thread) =>
  !top || (!top.user && /^(select|poll|wait|_run_once)$/.test(top.name));
/** Collecting takes CPU time. A thread that used none has only just begun. */
const collects = (thread?: Thread) =>
  thread?.computed !== false && thread?.frames[0]?.name === "_gc_callback";

function at(thread?: Thread): string {
  if (!thread) return "";
  // A loop that kept the GIL may be on its next callback by the time that it is sampled.
  const doubtful = isLoop(thread) && thread.computed && !collects(thread) && !usersFrame(thread.frames);
  return `, ${doubtful ? "probably " : ""}in ${frameText(tellingFrame(thread.frames))}`;
}

/** Recordings made before samples had a kind list tasks only when the GIL was kept. */
const stoodStill = ({ kind, threads }: Sample) => (kind ? kind !== "blocked" : !threads.every(isLoop));

function theLoop(thread: Thread): Blame {
  return {
    cause: `Its own thread was blocked${at(thread)}.`,
    advice: collects(thread)
      ? GARBAGE
      : "Move blocking work off the event loop: plugins, async tasks and client.run all run on it.",
    keys: [],
    stack: thread.frames,
  };
}

function anotherThread(thread: Thread): Blame {
  return {
    cause: `The thread ${code(thread.name ?? "")} kept the GIL${at(thread)}.`,
    advice: collects(thread) ? GARBAGE : `Give that thread its work in smaller pieces. ${TTL}`,
    keys: [],
    stack: thread.frames,
  };
}

function theTasks(model: Model, keys: number[], did: string, thread?: Thread): Blame {
  const task = agree(keys, `the task submitted${atSource(model, keys[0])}`, "the task that does it");
  return {
    cause: `${agree(keys, "", "One of ")}${keyList(model, keys)} ${did}${at(thread)}.`,
    advice: collects(thread) ? GARBAGE : `Use a call that releases the GIL in ${task}, or split it. ${TTL}`,
    keys,
    stack: thread?.frames,
  };
}

/**
 * A sample is taken just after the GIL is let go. A thread that only waited for it can then be
 * anywhere, and the task that kept it can have ended. So a stack alone convicts nobody.
 */
function gilKeeper(model: Model, { threads }: Sample, running: number[]): Blame {
  const loop = threads.find(isLoop);
  if (loop?.computed) return theLoop(loop);
  const tasks = new Map(threads.flatMap((thread) => (thread.key ? [[model.keyId(thread.key), thread]] : [])));
  // A thread may be on its next task by now. Past the size cap, though, runs are not known.
  const all = running.length > 0 ? running : [...tasks.keys()];
  const among = (keys: number[]) =>
    theTasks(model, keys, "kept the GIL", keys.length === 1 ? tasks.get(keys[0] ?? 0) : undefined);

  const computed = all.filter((key) => tasks.get(key)?.computed);
  if (computed.length > 0) return among(computed);
  const ended = all.filter((key) => !tasks.has(key));
  const other = threads.find((thread) => thread.computed);
  if (other && ended.length > 0) return among(ended);
  if (other?.name) return anotherThread(other);

  if (loop?.frames[0]?.user || (loop && collects(loop))) return theLoop(loop);
  const busy = all.filter((key) => {
    const thread = tasks.get(key);
    return !thread || !isIdle(thread);
  });
  if (busy.length > 0) return among(busy);
  return loop && !isIdle(loop) ? theLoop(loop) : UNKNOWN;
}

/** `running` lists the tasks that the process was running in the middle of the stall. */
export function blame(
  model: Model,
  samples: Sample[],
  { start, end }: { start: number; end: number },
  running: number[],
): Blame {
  const during = samples.filter(({ time, seconds }) => time > start && time - seconds < end);
  const still = during.filter(stoodStill).sort((a, b) => b.seconds - a.seconds);
  const loop = during.findLast((sample) => !stoodStill(sample))?.threads[0];
  const blocked = loop && !isIdle(loop) ? loop : undefined;
  const mostly = still.reduce((sum, { seconds }) => sum + seconds, 0) > (end - start) / 2;
  if (still[0] && mostly)
    return still[0].kind === "suspended" ? SUSPENDED : gilKeeper(model, still[0], running);
  if (blocked) return theLoop(blocked);
  return running.length > 0 ? theTasks(model, running, "may have kept the GIL") : UNKNOWN;
}
