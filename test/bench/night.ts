/**
 * Makes the recording of a night from one real run of `night.py`. Crews of four workers join one scheduler, repeat the
 * job's round under new keys, and leave. The last round has a task that fails. Blocks are as small as a collector's.
 */
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Writer } from "../../extension/recording/format/writer.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { CLI, folder, start } from "../support/cli.ts";
import { eventsOf } from "../support/events.ts";
import { resultOf } from "./measure.ts";

const ROUNDS_OF_A_CREW = 40;
const FLUSH_SECONDS = 0.06;
const PULSE_SECONDS = 0.5;
/** Each crew's nodes, workers, streams and readers are numbered from a multiple of this. */
const CREW_IDS = 12;
const RENAMED = /[0-9a-f]{32}|-\d{10}\.|"steal-\d+|127\.0\.0\.1:\d+/g;
/** What the scheduler and the client say of themselves. Only one crew passes it on. */
const OF_THEMSELVES = new Set(
  "node status closing usage versions cluster call stack identity stopping end".split(" "),
);

export function cached(name) {
  mkdirSync(join(ROOT, ".cache", "bench"), { recursive: true });
  return join(ROOT, ".cache", "bench", name);
}

/** Turns the running totals of streams into what each event adds, so that phases can be repeated. */
function toIncrements(events) {
  const last = new Map();
  const added = (name, total) => {
    const before = last.get(name) ?? 0;
    last.set(name, total);
    return total - before;
  };
  for (const event of events) totalsThrough(event, added);
}

function totalsThrough(event, change) {
  if (event.type === "stream-sample")
    for (const name of ["messages", "batches", "bytes"])
      event[name] = change(`${event.node} ${event.stream} ${name}`, event[name]);
  if (event.type === "handled")
    for (const count of event.counts) count[1] = change(`${event.node} ${count[0]}`, count[1]);
}

async function seed() {
  const path = cached("night.seed");
  const args = [
    CLI,
    "run",
    "--python",
    pythonFor("newest"),
    "--out",
    path,
    join(import.meta.dirname, "night.py"),
  ];
  if (!existsSync(path)) await resultOf(start(process.execPath, args, { cwd: folder() }));
  const all = await eventsOf(path);
  const [scheduler, client] = ["scheduler", "client"].map((role) =>
    all.find((event) => event.type === "node" && event.role === role),
  );
  const isPulse = ({ type, node }) => type === "clock" || (type === "memory" && node === scheduler.node);
  const events = all.filter((event) => !isPulse(event));
  toIncrements(events);
  const marks = [{ message: "join", time: 0 }, ...events.filter(({ topics }) => topics?.[0] === "phase")];
  const phases = marks.map(({ message, time: from }, index) => {
    const to = marks[index + 1]?.time ?? Number.POSITIVE_INFINITY;
    const own = events.filter(({ time }) => time >= from && time < to);
    return [message, { from, seconds: to - from, count: own.length, json: JSON.stringify(own) }];
  });
  const toWorkers = events.filter(({ node, peerRole }) => node === scheduler.node && peerRole === "worker");
  return {
    phases: Object.fromEntries(phases),
    pulse: all.findLast(({ type, node }) => type === "memory" && node === scheduler.node),
    scheduler,
    shared: new Set([0, scheduler.node, client.node]),
    streams: new Set(toWorkers.map(({ stream }) => stream).filter(Boolean)),
    readers: new Set(toWorkers.map(({ reader }) => reader).filter(Boolean)),
  };
}

let copies = 0;

/** A phase's events, with keys and stimuli of their own, and the crew's addresses. */
function copyOf({ scheduler }, { json, from }, crew, time) {
  const copy = ++copies;
  const renamed = json.replace(RENAMED, (found) => {
    if (found.includes(":"))
      return scheduler.address.endsWith(found)
        ? found
        : found.replace("0.0.1", `1.${crew >> 8}.${crew & 255}`);
    if (found.startsWith('"')) return `"steal-${Number(found.slice(7)) + 1000 * copy}`;
    if (found.startsWith("-")) return `-${Number(found.slice(1)) + Math.round(time - from)}.`;
    const mixed = (part) => (Math.imul(Number.parseInt(part, 16) + copy, 0x9e3779b1) >>> 0).toString(16);
    return found.replace(/.{8}/g, (part) => mixed(part).padStart(8, "0"));
  });
  const events = JSON.parse(renamed);
  for (const event of events) event.time += time - from;
  return events;
}

/** Makes an event the crew's own. Tells whether it is about the crew at all. */
function adopt({ shared, streams, readers }, event, crew, slot) {
  const offset = crew * CREW_IDS;
  const isShared = shared.has(event.node);
  if (isShared && (OF_THEMSELVES.has(event.type) || /-client/.test(event.message?.action))) return false;
  if (isShared && "stream" in event) {
    if (!streams.has(event.stream)) return event.type === "stream-sample";
    event.stream += offset;
  }
  if (isShared && "reader" in event) {
    if (!readers.has(event.reader)) return false;
    event.reader += offset;
  }
  if (isShared && event.type === "samples") {
    for (const sample of event.threads) sample.thread += slot * 1e6;
    event.ended = event.ended.map((thread) => thread + slot * 1e6);
  }
  if (!isShared) event.node += offset;
  for (const name of ["worker", "victim", "thief"]) if (event[name]) event[name] += offset;
  if (event.serverId)
    Object.assign(event, { serverId: `${event.serverId}-${crew}`, name: `${4 * crew + Number(event.name)}` });
  return true;
}

let crews = 0;

/** One crew after another. Slot 0 begins the night, and ends it. */
function* eventsOfSlot(job, slot, rounds) {
  let time = slot * 3.7;
  function* play(name, crew, alone = false) {
    for (const event of copyOf(job, job.phases[name], crew, time))
      if (adopt(job, event, crew, slot) || alone) yield event;
    time += job.phases[name].seconds;
  }
  for (let done = 0; done < rounds; ) {
    const crew = crews++;
    yield* play("join", crew, crew === 0);
    // The slots change their crews at different times.
    const until = Math.min(rounds, done + ROUNDS_OF_A_CREW - (done === 0 ? 3 * slot : 0));
    for (; done < until; done++) yield* play("round", crew, crew === 0 && done === 0);
    if (slot === 0 && done === rounds) yield* play("fault", crew);
    yield* play("leave", crew);
    if (slot === 0 && done === rounds) yield* play("close", crew, true);
  }
}

async function write(path, events, slots) {
  const job = await seed();
  [copies, crews] = [0, 0];
  const header = { started: 0, title: "night", producer: "bench", source: "launch" };
  const writer = new Writer(path, header, (error) => {
    throw error;
  });
  const rounds = Math.ceil(events / slots / job.phases.round.count);
  const queues = Array.from({ length: slots }, (_, slot) => {
    const rest = eventsOfSlot(job, slot, slot === 0 ? rounds + 2 : rounds);
    return { rest, next: rest.next().value };
  });
  const totals = new Map();
  let count = 0;
  const add = (event) => {
    writer.add(event);
    count++;
  };
  const sum = (name, added) => totals.set(name, (totals.get(name) ?? 0) + added).get(name);
  for (let [now, pulsed] = [0, job.scheduler.time]; queues[0].next; now += FLUSH_SECONDS) {
    if (now >= pulsed + PULSE_SECONDS) {
      pulsed += PULSE_SECONDS;
      add({ ...job.pulse, time: pulsed });
      add({ type: "clock", time: pulsed, node: 0 });
    }
    for (const queue of queues)
      for (; queue.next?.time <= now; queue.next = queue.rest.next().value) {
        totalsThrough(queue.next, sum);
        add(queue.next);
      }
    writer.flush();
  }
  writer.close();
  return count;
}

/** Its path. A larger night has more workers at a time, and is longer too. */
export async function night(millions) {
  const path = cached(`night-${millions}m.daskscope`);
  if (!existsSync(path)) {
    const count = await write(`${path}.part`, millions * 1e6, Math.ceil(millions ** 0.6 / 2));
    writeFileSync(`${path}.count`, String(count));
    renameSync(`${path}.part`, path);
  }
  return path;
}

export const eventsIn = (path) => Number(readFileSync(`${path}.count`, "utf8"));
