/** Turns of events that a real cluster does not take on demand. The usual ones are in the corpus. */
import { expect, test } from "vitest";
import { corpusFile, load, replay } from "../support/corpus.ts";
import { analyse, findingsOf, on } from "../support/events.ts";

const WORKER = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
const CLUSTER = [
  on(1, 0, "node", { role: "scheduler" }),
  on(2, 0, "node", { role: "worker", ...WORKER }),
  on(1, 0, "worker-joined", { worker: 1, ...WORKER, status: "running", registered: true }),
];
const NO_FILES = { type: "OSError", message: "[Errno 24] Too many open files" };

const findings = (check, events) =>
  findingsOf(analyse([...CLUSTER, ...events, on(0, 20, "clock")])).filter((each) => each.check === check);
const move = (time, key, from, to) => on(1, time, "transition", { key, from, to, worker: 1 });
const fails = (time, key, error) => on(2, time, "fault", { kind: "task-error", key, error });

test.each([
  ["connect-1", 100, 3, "`connect` tasks left at least 100 open"],
  ["connect-1", 100, 80, "`read` tasks left at least 80 open"],
])("of %s with %d descriptors, and a failing task with %d: %s", (key, descriptors, ofFailed, says) => {
  const [finding] = findings("resource-exhausted", [
    on(2, 1, "used", { key, descriptors }),
    on(2, 1, "used", { key: "read-1", descriptors: ofFailed }),
    fails(2, "read-2", NO_FILES),
  ]);
  expect(finding.message).toContain(says);
});

test("no task is blamed for descriptors that Dask's own connections take", () => {
  const [finding] = findings("resource-exhausted", [
    on(2, 1, "used", { key: "read-1", descriptors: 50 }),
    on(2, 1, "usage", { descriptors: 256, limit: 256, comms: 200, mostly: "sockets" }),
  ]);
  expect(finding).toMatchObject({ severity: "warning", keys: [], end: null });
  expect(finding.message).toContain("Dask's own connections take 200");
});

test("a task that filled the disk is blamed when spilling fails", () => {
  const [finding] = findings("resource-exhausted", [
    on(2, 1, "used", { key: "export-1", written: 5e9 }),
    on(2, 2, "log", { level: "error", text: "Spill to disk failed\nOSError: No space left on device" }),
  ]);
  expect(finding.message).toContain("`export` tasks wrote at least 5.0 GB. Spilling fails");
});

test.each([
  ["memory", "info"],
  ["erred", "error"],
])("a shortage whose task then goes to %s is ranked %s", (state, severity) => {
  const events = [
    move(1, "read", "waiting", "processing"),
    fails(2, "read", NO_FILES),
    on(0, 3, "clock"),
    move(4, "read", "processing", state),
  ];
  expect(findings("resource-exhausted", events)).toMatchObject([{ severity }]);
});

test.each([
  ["nothing needs its result", [], 1],
  [
    "a running task has its result",
    [
      on(1, 2, "task", { key: "close", prefix: "close", dependencies: ["open"] }),
      move(2, "close", "waiting", "processing"),
      on(2, 2, "run-start", { key: "close", thread: 1 }),
    ],
    0,
  ],
])("a task ends with a lock acquired, and %s", (_, later, deadlocks) => {
  const events = [
    on(2, 1, "run-start", { key: "open", thread: 1 }),
    on(2, 1, "run-start", { key: "other", thread: 2 }),
    on(2, 1.1, "lock", { key: "open", name: "file", acquired: true, leases: 1, instance: "a" }),
    on(2, 1.5, "run-end", { key: "open" }),
    on(2, 2, "activity", { key: "other", wait: { kind: "lock", name: "file" } }),
    ...later,
  ];
  expect(findings("wait-deadlock", events)).toHaveLength(deadlocks);
});

test("a worker of an old release that closes before it hears of its own retirement has still reached its lifetime", async () => {
  const { header, events } = await load(corpusFile("outlives_its_workers-2022.6.0"));
  const unheard = events.filter(({ status }) => status !== "closing_gracefully");
  expect(unheard.length).toBeLessThan(events.length);
  const { findings: found } = await replay({ header, events: unheard });
  expect(found.map(({ message }) => message)).toEqual([
    expect.stringContaining("lost its work 2 times, because 2 workers reached their lifetime"),
  ]);
});

test("a retirement that has run its course says nothing of the next worker at that address", () => {
  const retired = (time) =>
    on(1, time, "topic", { topics: [WORKER.address], message: { action: "retired" } });
  const successor = [
    on(1, 2, "worker-left", { worker: 1, stimulus: "retire-workers-1", expected: true }),
    on(1, 3, "worker-joined", {
      ...WORKER,
      worker: 2,
      serverId: "again",
      status: "running",
      registered: true,
    }),
    on(1, 3, "transition", { key: "model", from: "processing", to: "memory", worker: 2 }),
    on(1, 3, "replica", { key: "model", worker: 2, added: 1 }),
    on(1, 4, "worker-status", { worker: 2, status: "closing_gracefully" }),
  ];
  const pulses = Array.from({ length: 30 }, (_, n) => on(1, 5 + n / 2, "memory"));
  const stuck = (...events) =>
    findings("worker-stuck-closing", [...events, ...pulses]).map(({ keys }) => keys);
  expect(stuck(retired(1), ...successor)).toEqual([["model"]]);
  expect(stuck(...successor, retired(5))).toEqual([]);
});
