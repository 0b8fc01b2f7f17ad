import { join } from "node:path";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { readFiles } from "../../extension/recording/open.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

export async function analysisOf(...paths) {
  const analysis = new Analysis();
  await readFiles(paths, analysis);
  return analysis;
}

export async function eventsOf(path) {
  const all = [];
  await readFiles([path], {
    header() {},
    damaged() {},
    events: (events) => events.forEach((event) => void all.push(event)),
  });
  return all;
}

export function analyse(events, settings = undefined) {
  const analysis = new Analysis(settings);
  analysis.events(events);
  return analysis;
}

/** An event of a node, for recordings that a test writes out. */
export const on = (node, time, type, rest = {}) => ({ type, time, node, ...rest });

export function fixture(name) {
  return join(ROOT, "test", "fixtures", name);
}

/**
 * The events as they would have come, had the collector not run for `seconds` after `from`: it wakes,
 * and reads one process's backlog after another's. `first` chooses the process that it starts with.
 */
export function withCollectorPaused(events, from, seconds, first) {
  const pids = new Map(events.filter(({ type }) => type === "node").map(({ node, pid }) => [node, pid]));
  const indexAt = (moment) => events.findIndex(({ type, time }) => type === "clock" && time >= moment);
  const [start, end] = [indexAt(from), indexAt(from + seconds)];
  if (end < 0) return undefined;
  const missed = events.slice(start, end).filter(({ type }) => type !== "clock");
  const processes = [...new Set(missed.map(({ node }) => pids.get(node)))];
  const backlogs = processes.map((_, index) => {
    const pid = processes[(index + first) % processes.length];
    return missed.filter(({ node }) => pids.get(node) === pid);
  });
  return [...events.slice(0, start), events[end], ...backlogs.flat(), ...events.slice(end + 1)];
}

/**
 * The events as they would have come, had each process sent its batches at other moments. `pause` gives the
 * seconds until a process next sends. Each keeps its own order, and the collector's events are on time.
 */
export function withBatchesLate(events, pause) {
  const pids = new Map(events.filter(({ type }) => type === "node").map(({ node, pid }) => [node, pid]));
  const batches = new Map();
  let now = 0;
  const batched = events.map((event) => {
    now = Math.max(now, event.time);
    const pid = pids.get(event.node);
    if (pid === undefined) return { event, batch: { sent: event.type === "end" ? Number.MAX_VALUE : now } };
    if (!(batches.get(pid)?.sent >= now)) batches.set(pid, { sent: now + pause() });
    if (event.type === "running" || event.type === "vanished") batches.get(pid).sent = now;
    return { event, batch: batches.get(pid) };
  });
  return batched.sort((a, b) => a.batch.sent - b.batch.sent).map(({ event }) => event);
}
