/** Makes a large recording from the event mix of a real one: 250 renamed copies of its two workers' job, side by side. */
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { Writer } from "../../extension/recording/format/writer.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { eventsOf } from "../support/events.ts";
import { resultOf, watched } from "./measure.ts";

const COPIES = 250;
const SECONDS = 20;
const BATCH_SECONDS = 0.05;
/** A task makes about this many events. */
const EVENTS_PER_TASK = 13.4;
const OF_TASKS = new Set([
  "task",
  "transition",
  "worker-transition",
  "run-start",
  "run-end",
  "replica",
  "transfer",
  "steal-request",
  "steal-outcome",
]);

async function write(path, events) {
  const seed = `${path}.seed`;
  await resultOf(
    watched(
      [
        "trivial",
        String(Math.round((events - COPIES * 8 * SECONDS) / COPIES / EVENTS_PER_TASK / 2) * 2 - 200),
      ],
      seed,
    ),
  );
  const all = (await eventsOf(seed)).sort((a, b) => a.time - b.time);
  const workers = all.filter(({ role }) => role === "worker");
  const scheduler = all.find(({ role }) => role === "scheduler");
  const job = all.filter(({ type }) => OF_TASKS.has(type));
  // Evenly spaced: stretching the real times would turn each short pause into a stall.
  const timeAt = (index) => (SECONDS * index) / job.length;
  const writer = new Writer(
    path,
    { started: 0, title: "generated", producer: "bench", source: "launch" },
    (error) => {
      throw error;
    },
  );

  const nodeOf = (node, copy) =>
    node === scheduler.node ? 1 : 2 + 2 * copy + workers.findIndex((worker) => worker.node === node);
  const address = (text, copy) => text.replace("127.0.0.1", `127.0.1.${copy}`);
  const key = (text, copy) =>
    text.replace(/\d+\)$/, (index) => `${Number.parseInt(index, 10) * COPIES + copy})`);
  const copyOf = (event, copy, time) => {
    const made = { ...event, time, node: nodeOf(event.node, copy) };
    for (const name of ["worker", "victim", "thief"]) if (event[name]) made[name] += 2 * copy;
    for (const name of ["address", "peer"]) if (event[name]) made[name] = address(event[name], copy);
    for (const name of ["keys", "dependencies"])
      if (event[name]) made[name] = event[name].map((each) => key(each, copy));
    if (event.key) made.key = key(event.key, copy);
    if (event.stimulus)
      made.stimulus = event.stimulus.replace(/\d{1,7}$/, (digits) =>
        String(Number(digits) * (event.stimulus.startsWith("steal") ? COPIES : 1) + copy),
      );
    if (event.serverId)
      Object.assign(made, {
        serverId: `${event.serverId}-${copy}`,
        name: `${2 * copy + Number(event.name)}`,
      });
    return made;
  };

  writer.add({ ...scheduler, time: 0, node: 1 });
  const joins = [
    ...workers,
    ...all.filter(({ type }) => type === "worker-joined").map((event) => ({ ...event, status: "running" })),
  ];
  const statuses = workers.map(({ node }) => ({ type: "status", node, status: "running" }));
  for (let copy = 0; copy < COPIES; copy++)
    for (const event of [...joins, ...statuses]) writer.add(copyOf(event, copy, 0));
  const pulses = ["memory", "heartbeat"].flatMap((type) => [
    ...new Map(
      all
        .filter((event) => event.type === type && event.worker !== 0)
        .map((event) => [`${event.node} ${event.worker}`, event]),
    ).values(),
  ]);
  for (let [next, step] = [0, 1]; next < job.length; step++) {
    const now = step * BATCH_SECONDS;
    const from = next;
    while (next < job.length && timeAt(next) <= now) next++;
    for (let copy = 0; copy < COPIES; copy++) {
      for (let at = from; at < next; at++) writer.add(copyOf(job[at], copy, timeAt(at) + copy * 1e-6));
      if (step % 10 === 0)
        for (const event of pulses)
          if (copy === 0 || event.type === "heartbeat" || event.node !== scheduler.node)
            writer.add(copyOf(event, copy, now));
    }
    if (step % 10 === 0) writer.add({ type: "clock", time: now, node: 0 });
  }
  writer.add({ type: "end", time: SECONDS + 0.1, node: 0, exitCode: 0 });
  writer.close();
}

export function cached(name) {
  mkdirSync(join(ROOT, ".cache", "bench"), { recursive: true });
  return join(ROOT, ".cache", "bench", name);
}

export async function generated(millions) {
  const path = cached(`${millions}m.daskscope`);
  if (!existsSync(path)) {
    await write(`${path}.part`, millions * 1e6);
    renameSync(`${path}.part`, path);
  }
  return path;
}
