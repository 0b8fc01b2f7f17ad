/** Each process sends its own batches, so an effect can reach the recording before its cause. */

import fc from "fast-check";
import { expect, test } from "vitest";
import { corpusFile, load, replay } from "../support/corpus.ts";
import { analyse, eventsOf, findingsOf, fixture, on, withBatchesLate } from "../support/events.ts";

const [COLLECTOR, SCHEDULER, WORKER, CLIENT] = [0, 1, 2, 3];
const halves = (from, to) => Array.from({ length: (to - from) * 2 }, (_, half) => from + half / 2);
const declared = (time, key, prefix, dependencies = []) =>
  on(SCHEDULER, time, "task", { key, prefix, dependencies, restrictions: "" });
const moved = (node, time, key, from, to) =>
  node === SCHEDULER
    ? on(node, time, "transition", { key, from, to, stimulus: "s", worker: to === "processing" ? 1 : 0 })
    : on(node, time, "worker-transition", { key, from, to, stimulus: "s", requested: to });
const raised = (time, kind, rest) =>
  on(WORKER, time, "fault", { kind, error: { type: "KeyError", message: "k" }, frames: [], ...rest });

/** Twenty seconds of a scheduler and a worker, in time order. */
function cluster(happenings, { memory = () => 0, workerUntil = 20 } = {}) {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", pid: 2, threads: 1, memoryLimit: 1e9 };
  const pulse = (node, time, process) => on(node, time, "memory", { process, managed: 0, spilled: 0 });
  return [
    on(SCHEDULER, 0, "node", { role: "scheduler", pid: 1, address: "tcp://s:1" }),
    on(WORKER, 0, "node", { role: "worker", ...worker }),
    on(SCHEDULER, 0, "worker-joined", {
      worker: 1,
      ...worker,
      status: "running",
      registered: true,
    }),
    ...halves(0, 20).map((time) => on(COLLECTOR, time + 0.25, "clock")),
    ...halves(0, 20).map((time) => pulse(SCHEDULER, time, 0)),
    ...halves(0, workerUntil).map((time) => pulse(WORKER, time, memory(time))),
    ...happenings,
  ].sort((a, b) => a.time - b.time);
}

function messagesOf(events) {
  const analysis = analyse(events);
  expect(analysis.model.damaged).toBe(0);
  return findingsOf(analysis).map(({ severity, message }) => `${severity}: ${message}`);
}

function whateverTheOrder(look) {
  const pauses = fc.infiniteStream(fc.integer({ min: 0, max: 1400 }));
  fc.assert(
    fc.property(pauses, (stream) => void look(() => stream.next().value / 1000)),
    { seed: 12, numRuns: 60 },
  );
}

test.each([
  [
    "a leak is put down to its prefix",
    cluster(
      [1, 2, 3, 4, 5, 6].flatMap((time) => [
        declared(time + 0.1, `grow-${time}`, "grow"),
        on(WORKER, time + 0.11, "run-start", { key: `grow-${time}`, thread: 1 }),
        on(WORKER, time + 0.12, "run-end", { key: `grow-${time}`, failed: 0, bytes: 0 }),
      ]),
      { memory: (time) => 50e6 * Math.min(6, Math.floor(Math.max(0, time - 0.2))) },
    ),
    [/^warning: .* grows with `grow` tasks: 300 MB over 6 runs/],
  ],
  [
    "errors are grouped by their prefix",
    cluster(
      ["load-1", "save-1", "load-2"].flatMap((key, index) => [
        declared(index + 1.1, key, key.slice(0, 4)),
        raised(index + 1.11, "task-error", { key }),
      ]),
    ),
    [/`load-1` and `load-2` raised/, /: `save-1` raised/],
  ],
  [
    "a failed transfer names the task that waits for it",
    cluster([
      declared(1.1, "sink", "sink", ["source"]),
      moved(WORKER, 1.11, "sink", "released", "waiting"),
      moved(SCHEDULER, 1.1, "sink", "waiting", "processing"),
      raised(1.12, "transfer", { keys: ["source"], address: "tcp://peer:1" }),
    ]),
    [/^error: w cannot fetch `source` .* `sink` waits for it there/],
  ],
  [
    "a loop is one finding",
    cluster(halves(1, 19).map((time) => moved(SCHEDULER, time, "restless", "processing", "released"))),
    [/`restless` has gone back from processing to released/],
  ],
])("%s, whichever process is heard first", (_, events, expected) =>
  whateverTheOrder((pause) =>
    expect(messagesOf(withBatchesLate(events, pause))).toEqual(
      expected.map((text) => expect.stringMatching(text)),
    ),
  ),
);

test.each([
  ["client-close", 4.9, 0],
  ["client-close", 2, 1],
  ["client-connection-broken", 4.9, 1],
])("a scheduler that is killed at 5 s, after %s at %d s, gives %d findings", (reason, time, findings) => {
  const events = cluster([
    on(CLIENT, 0, "node", { role: "client", pid: 3, scheduler: "tcp://s:1" }),
    moved(SCHEDULER, 1, "k", "released", "queued"),
    on(CLIENT, time, "closing", { reason }),
    on(SCHEDULER, 5, "vanished"),
  ]).filter((event) => event.node !== SCHEDULER || event.time <= 5);
  whateverTheOrder((pause) =>
    expect(messagesOf(withBatchesLate(events, pause))).toEqual(
      Array(findings).fill(expect.stringContaining("ended abruptly, with 1 task unfinished")),
    ),
  );
});

test("a client that loses a killed scheduler adds no finding, even if it is heard before the scheduler's start", () => {
  const events = cluster([
    on(CLIENT, 0.1, "node", { role: "client", pid: 3, scheduler: "tcp://s:1" }),
    moved(SCHEDULER, 0.2, "k", "released", "queued"),
    on(CLIENT, 0.3, "disconnected", { pending: ["k"], finished: [] }),
    on(SCHEDULER, 0.3, "vanished"),
  ]).filter((event) => event.node !== SCHEDULER || event.time <= 0.3);
  const clientFirst = [
    ...events.filter(({ node }) => node === CLIENT),
    ...events.filter(({ node }) => node !== CLIENT),
  ];
  expect(messagesOf(clientFirst)).toEqual([expect.stringContaining("The scheduler ended abruptly")]);
});

test("a task that passes on another's error adds no finding, even if the script's death is heard before its stack", () => {
  const error = { type: "KeyError", message: "k" };
  const passedOn = [
    {
      file: "/venv/distributed/client.py",
      line: 1,
      name: "result",
      user: false,
      firstLine: 1,
      source: [],
      locals: [],
    },
  ];
  const own = [{ ...passedOn[0], file: "job.py", user: true }];
  const events = cluster([
    on(CLIENT, 0.1, "node", { role: "client", pid: 3, scheduler: "tcp://s:1" }),
    declared(1, "child", "child"),
    declared(1, "parent", "parent"),
    raised(2, "task-error", { key: "child", frames: own }),
    raised(2.1, "task-error", { key: "parent", frames: passedOn }),
    ...["child", "parent"].flatMap((key) => [
      moved(SCHEDULER, 2.2, key, "processing", "erred"),
      on(SCHEDULER, 2.2, "erred", { key, error, byScheduler: false }),
    ]),
    on(CLIENT, 2.3, "uncaught", { error, frames: own, causes: [] }),
  ]);
  whateverTheOrder((pause) =>
    expect(messagesOf(withBatchesLate(events, pause))).toEqual([
      expect.stringMatching(/^error: `child` raised KeyError/),
    ]),
  );
});

test("a condition that has ended is told as it stood, not as it came apart", () => {
  const needy = {
    ...declared(1, "train", "train"),
    restrictions: '{"workers":[],"hosts":[],"resources":{"GPU":1}}',
  };
  const events = cluster([
    on(WORKER, 0.1, "status", { status: "running" }),
    needy,
    declared(1, "report", "report", ["train"]),
    moved(SCHEDULER, 1, "train", "waiting", "no-worker"),
    moved(SCHEDULER, 1, "report", "released", "waiting"),
    moved(SCHEDULER, 9.9, "report", "waiting", "released"),
    moved(SCHEDULER, 10.1, "train", "no-worker", "released"),
  ]);
  expect(messagesOf(events)).toEqual([expect.stringMatching(/GPU=1.* `report` waits on it/)]);
});

test("a condition that ends and begins anew is two findings", () => {
  const rounds = [...halves(0, 7), ...halves(13, 20)];
  const events = cluster(rounds.map((time) => moved(SCHEDULER, time, "k", "processing", "released")));
  expect(findingsOf(analyse(events)).map(({ start }) => start)).toEqual([0, 13]);
});

test("a death that the collector hears of late still waits for the worker's black box", () => {
  const box = { tasks: [{ key: "crash", since: 2 }], culprit: "crash", frames: [] };
  const events = cluster([], { workerUntil: 3 });
  const at = (moment) => events.findIndex(({ time }) => time > moment);
  const messages = messagesOf([
    ...events.slice(0, at(3)),
    on(COLLECTOR, 6, "clock"),
    on(SCHEDULER, 3.1, "worker-left", { worker: 1, stimulus: "handle-worker-cleanup", expected: false }),
    on(WORKER, 6, "running", box),
    ...events.slice(at(6), at(7)),
    on(WORKER, 6, "vanished"),
    ...events.slice(at(7)),
  ]);
  expect(messages).toEqual([expect.stringMatching(/w ended abruptly .* while running `crash`/)]);
});

test("a real recording gives the same findings, whichever process is heard first", async () => {
  const events = await eventsOf(fixture("format-1.daskscope"));
  const verdicts = (ordered) =>
    findingsOf(analyse(ordered)).map(({ check, severity, keys, source }) => [
      check,
      severity,
      keys[0],
      source?.line,
    ]);
  const expected = verdicts(events);
  expect(expected.length).toBeGreaterThan(0);
  whateverTheOrder((pause) => expect(verdicts(withBatchesLate(events, pause))).toEqual(expected));
});

test("a stale WorkerState that an audit finds before any task depends on it is still one finding", async ({
  expect,
}) => {
  const { header, events } = await load(corpusFile("stale_thief-2022.6.0"));
  const at = events.findIndex(({ type }) => type === "identity");
  const staleWorkers = events[at].staleWorkers.map((stale) => ({ ...stale, keys: [] }));
  const { findings } = await replay({
    header,
    events: events.toSpliced(at, 0, { ...events[at], staleWorkers, frames: [] }),
  });
  const own = findings.filter(({ check }) => check === "duplicate-worker-identity");
  expect(own).toMatchObject([{ severity: "error", keys: ["job"] }]);
});
