/** Samples of a stall race with the threads that resume. Each order must blame the same culprit. */

import { expect, test } from "vitest";
import { analyse, findingsOf, on, withCollectorPaused } from "../support/events.ts";

const inside = (name, user = false) => [
  { file: `${name}.py`, line: 1, name, user, firstLine: 1, source: [], locals: [] },
];
const loop = (name, rest) => ({ key: "", frames: inside(name), ...rest });
const task = (key, rest) => ({ key, frames: inside(`do_${key}`, true), ...rest });
const sample = (time, kind, seconds, ...threads) => on(2, time, "stall", { kind, seconds, threads });

/** A worker is silent from 2 s to 10 s, with `keys` running. */
function findingsWith(keys, samples, before = [1, 2], settings = undefined) {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
  const pulse = (time) => on(2, time, "memory", { process: 1, managed: 0, spilled: 0 });
  const events = [
    on(1, 0, "node", { role: "scheduler", pid: 1 }),
    on(2, 0, "node", { role: "worker", pid: 2, ...worker }),
    on(1, 0, "worker-joined", { worker: 1, ...worker, status: "running", registered: true }),
    ...keys.map((key, thread) => on(2, 1.5, "run-start", { key, thread: thread + 1 })),
    ...keys.map((key) => on(2, 10, "run-end", { key, failed: 0, bytes: 0 })),
    ...[...before, 10, 11, 12, 13, 14, 15].map(pulse),
    ...Array.from({ length: 30 }, (_, half) => on(0, half / 2 + 0.25, "clock")),
    ...samples,
  ];
  return findingsOf(
    analyse(
      events.sort((a, b) => a.time - b.time),
      settings,
    ),
  );
}

test.each([
  [
    "a task that is still in its call",
    ["a"],
    [sample(10, "starved", 8, task("a"), loop("select"))],
    "`a` kept the GIL, in do_a (do_a.py:1).",
  ],
  [
    "a task that has ended, wherever the loop waited",
    ["a"],
    [sample(10, "starved", 8, loop("updatecache"))],
    "`a` kept the GIL.",
  ],
  [
    "a task, though the loop is seen at work just after",
    ["a"],
    [sample(9.9, "starved", 8, task("a")), sample(10, "blocked", 8, loop("updatecache"))],
    "`a` kept the GIL, in do_a (do_a.py:1).",
  ],
  [
    "a task whose sample comes late",
    ["a"],
    [sample(13, "starved", 11, task("a"))],
    "`a` kept the GIL, in do_a (do_a.py:1).",
  ],
  [
    "a task, from a sample that has no kind",
    ["a"],
    [sample(10, undefined, 8, task("a"), loop("updatecache"))],
    "`a` kept the GIL, in do_a (do_a.py:1).",
  ],
  [
    "a task, though the loop has just begun to collect garbage",
    ["a"],
    [sample(10, "starved", 8, loop("_gc_callback", { computed: false }))],
    "`a` kept the GIL.",
  ],
  [
    "the loop's garbage collection, where CPU time is not known",
    ["a"],
    [sample(10, "starved", 8, task("a"), loop("_gc_callback"))],
    "Its own thread was blocked, in _gc_callback (_gc_callback.py:1).",
  ],
  [
    "the task that computed",
    ["a", "b"],
    [sample(10, "starved", 8, task("a"), task("b", { computed: true }))],
    "`b` kept the GIL, in do_b (do_b.py:1).",
  ],
  [
    "the task that computed and ended",
    ["a", "b"],
    [sample(10, "starved", 8, task("a"), loop("wait", { name: "pool", computed: true }))],
    "`b` kept the GIL.",
  ],
  [
    "neither of two tasks alone",
    ["a", "b"],
    [sample(10, "starved", 8, task("a"), task("b"))],
    "One of `a` and `b` kept the GIL.",
  ],
  [
    "the loop, if it computed",
    ["a"],
    [sample(10, "starved", 8, task("a"), loop("loads", { computed: true }))],
    "Its own thread was blocked, probably in loads (loads.py:1).",
  ],
  [
    "the loop, if it alone stood still",
    ["a"],
    [sample(4, "blocked", 2, loop("flush"))],
    "Its own thread was blocked, in flush (flush.py:1).",
  ],
  [
    "another thread that computed",
    ["a"],
    [sample(10, "starved", 8, task("a"), loop("crunch", { name: "t", computed: true }))],
    "The thread `t` kept the GIL, in crunch (crunch.py:1).",
  ],
  ["nobody in a suspended process", ["a"], [sample(10, "suspended", 8)], "Its whole process was suspended."],
  ["a task only as a guess, with no sample", ["a"], [], "`a` may have kept the GIL."],
])("a stall blames %s", (_, keys, samples, cause) => {
  expect(findingsWith(keys, samples).map(({ message }) => message)).toEqual([
    `The event loop of w did not run for 8.0 s, so it sent no heartbeat and served no data. ${cause}`,
  ]);
});

const importlib = { ...inside("_find_and_load")[0], file: "<frozen importlib._bootstrap>" };
const blockedIn = (...frames) => sample(4, "blocked", 2, { key: "", frames: frames.flat() });
const importing = blockedIn(inside("exec"), importlib, inside("_run_once"));
const removed = on(1, 9, "worker-left", { worker: 1, stimulus: "check-worker-ttl", expected: false });

test.each([
  ["an import", [importing], 5, "info"],
  [
    "a task's import",
    [sample(10, "starved", 8, { key: "a", frames: [importlib], computed: true })],
    5,
    "info",
  ],
  ["an import of over twelve times the patience", [importing], 0.6, "warning"],
  ["an import that gets its worker removed", [importing, removed], 5, "warning"],
  [
    "a loop that an import started",
    [blockedIn(inside("flush"), inside("_run_once"), importlib)],
    5,
    "warning",
  ],
])("the severity of a stall in %s", (_, samples, patience, severity) => {
  const findings = findingsWith(["a"], samples, [1.5, 2], { patience, levels: {} });
  expect(findings.find(({ check, start }) => check === "loop-stalled" && start === 2)).toMatchObject({
    severity,
  });
});

test("a worker that stops before its first pulse has stalled too", () => {
  const reads = on(2, 2, "reader-start", { reader: 1, peerRole: "scheduler", peer: "tcp://s:1" });
  expect(findingsWith([], [reads], [])).toMatchObject([{ check: "loop-stalled", start: 2, end: 10 }]);
});

/** A worker registers at 2 s, and reads its stream from `ready`. Both loops run throughout. */
function startUp(ready) {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
  const seconds = Array.from({ length: 20 }, (_, second) => second + 1);
  return [
    on(1, 0, "node", { role: "scheduler", pid: 1 }),
    on(2, 0, "node", { role: "worker", pid: 2, ...worker }),
    on(2, 1, "stream", {
      stream: 1,
      action: "start",
      senders: 1,
      open: true,
      peerRole: "scheduler",
      peer: "tcp://s:1",
    }),
    on(1, 2, "worker-joined", { worker: 1, ...worker, status: "running", registered: true }),
    on(2, ready, "reader-start", { reader: 1, peerRole: "scheduler", peer: "tcp://s:1" }),
    ...seconds.flatMap((time) => [
      on(0, time, "clock"),
      on(0, time + 0.5, "clock"),
      ...[1, 2].map((node) => on(node, time + 0.1, "memory", { process: 1, managed: 0, spilled: 0 })),
    ]),
  ].sort((a, b) => a.time - b.time);
}

const messagesOf = (events) => findingsOf(analyse(events)).map(({ message }) => message);

test("a slow start is noted, and a quick one is not, whenever the collector itself paused", () => {
  expect(messagesOf(startUp(10))).toEqual([expect.stringContaining("spent 8.0 s setting up its plugins")]);
  for (const from of [1, 1.5, 2, 2.5])
    for (const first of [0, 1])
      expect(messagesOf(withCollectorPaused(startUp(2.6), from, 8, first))).toEqual([]);
});

test("a quick start that is heard of late is not blamed on plugins", () => {
  const events = startUp(2.6);
  const [ready] = events.splice(
    events.findIndex(({ type }) => type === "reader-start"),
    1,
  );
  events.splice(
    events.findIndex(({ time }) => time === 10),
    0,
    ready,
  );
  expect(messagesOf(events)).toEqual([expect.stringContaining("Nothing was heard from w")]);
});
