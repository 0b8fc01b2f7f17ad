import { join } from "node:path";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { EVENTS } from "../../extension/protocol/schema/events.ts";
import { validateEvent } from "../../extension/recording/format/named.ts";
import { readFiles } from "../../extension/recording/open.ts";
import { plainFinding } from "../../extension/text/findings.ts";
import { describeSummary } from "../../extension/text/summary.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

export async function analysisOf(...paths) {
  const analysis = new Analysis();
  await readFiles(paths, analysis);
  return analysis;
}

/** The findings and the summary, as `check --json` has them. */
export const findingsOf = (analysis) => analysis.findings().map(plainFinding);
export const summaryOf = (analysis) => describeSummary(analysis.summary());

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
  analysis.events(events.map(valid));
  return analysis;
}

/** Fails on a type or a field that the schema lacks, and on a field that is missing or has the wrong type. */
export function valid(event) {
  const { type, time, node, ...fields } = event;
  if (!Object.hasOwn(EVENTS, type)) throw new Error(`The schema has no "${type}" event.`);
  const unknown = Object.keys(fields).filter((name) => !Object.hasOwn(EVENTS[type], name));
  if (unknown.length > 0) throw new Error(`A "${type}" event has no field ${unknown}.`);
  if (!Number.isFinite(time) || !Number.isInteger(node))
    throw new Error(`A "${type}" event needs a time and a node, not ${time} and ${node}.`);
  validateEvent(event);
  return event;
}

const BLANKS = { string: "", number: 0, boolean: false, nullable: null, array: [], record: {} };

/** Fills in each required field that is left out with its empty value. An enum has none, and must be given. */
function completed({ def }, value) {
  if (value === undefined && def.type === "object") return completed({ def }, {});
  if (value === undefined) return structuredClone(BLANKS[def.type]);
  if (value === null) return value;
  if (def.innerType) return completed(def.innerType, value);
  if (def.type === "array" && Array.isArray(value)) return value.map((item) => completed(def.element, item));
  if (def.type !== "object") return value;
  const fields = Object.entries(def.shape).map(([name, field]) => [name, completed(field, value[name])]);
  return { ...value, ...Object.fromEntries(fields.filter(([, filled]) => filled !== undefined)) };
}

/** A valid event of a node, for recordings that a test writes out. Give only the fields that matter. */
export function on(node, time, type, fields = {}) {
  return valid({
    type,
    time,
    node,
    ...completed({ def: { type: "object", shape: EVENTS[type] ?? {} } }, fields),
  });
}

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
