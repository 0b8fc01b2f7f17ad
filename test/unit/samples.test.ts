/** The model's samples, and the judgements of `hung-task` and `no-progress` that take too long to record. */
import { expect, test } from "vitest";
import { analyse, findingsOf, on } from "../support/events.ts";

const [SCHEDULER, WORKER] = [1, 2];
const SOCKET = { kind: "socket", name: "store:443" };

const stackOf = (node, id, name) =>
  on(node, 0, "stack", {
    id,
    frameIds: [id + 1],
    added: [[id + 1, { file: "/job.py", line: 7, name, user: true, firstLine: 7, source: [], locals: [] }]],
  });

const CLUSTER = [
  on(SCHEDULER, 0, "node", { role: "scheduler", pid: 1 }),
  on(WORKER, 0, "node", { role: "worker", pid: 2, address: "tcp://a:1", name: "a", threads: 4 }),
  on(SCHEDULER, 0, "worker-joined", {
    worker: 1,
    address: "tcp://a:1",
    pid: 2,
    threads: 4,
    registered: true,
  }),
  stackOf(WORKER, 1, "load"),
];

const started = (key, time, thread) => [
  on(SCHEDULER, time, "submit", { keys: [key] }),
  on(SCHEDULER, time, "transition", { key, from: "waiting", to: "processing", worker: 1 }),
  on(WORKER, time, "worker-transition", { key, from: "ready", to: "executing", requested: "executing" }),
  on(WORKER, time, "run-start", { key, thread }),
];

const finished = (key, time, thread) => [
  on(WORKER, time, "run-end", { key }),
  on(WORKER, time, "worker-transition", { key, from: "executing", to: "memory", requested: "memory" }),
  on(SCHEDULER, time, "transition", { key, from: "processing", to: "memory", worker: 1 }),
  on(WORKER, time, "samples", { ended: [thread] }),
];

/** A task that is sampled every second, in one wait unless `fields` say otherwise. */
const waiting = (key, thread, from, to, fields) => [
  ...started(key, from, thread),
  ...Array.from({ length: to - from }, (_, still) =>
    on(WORKER, from + still, "samples", {
      threads: [{ thread, role: "task", key, stack: 1, seconds: 1, cpu: 0, still, ...fields }],
    }),
  ),
];

const run = (...events) => analyse([...CLUSTER, ...events.flat()].sort((a, b) => a.time - b.time));

const said = (analysis) =>
  findingsOf(analysis)
    .filter(({ check }) => check === "hung-task" || check === "no-progress")
    .map(({ check, severity, keys }) => `${severity} ${check} ${keys}`);

test("samples are found by task, node and time, and two nodes' equal stacks are one", () => {
  const { model } = run(
    waiting("a", 1, 1, 4, {}),
    finished("a", 4, 1),
    waiting("b", 1, 6, 8, {}),
    stackOf(SCHEDULER, 40, "load"),
  );
  const { samples } = model;
  const keysAt = (time) => samples.at(time).map(({ key }) => model.keyText(key));
  expect([0, 2.5, 5, 7].map(keysAt)).toEqual([[], ["a"], [], ["b"]]);
  expect(samples.ofTask(model.keyId("a"), 2).map(({ time }) => time)).toEqual([2, 3]);
  expect([...samples.ofNode(model.roster.node(WORKER), 3, 6)].map(({ time }) => time)).toEqual([3, 6]);
  expect(samples.stacks.idOf(SCHEDULER, 40)).toBe(samples.stacks.idOf(WORKER, 1));
  expect(samples.stacks.framesOf(samples.live()[0].stack).map(({ name }) => name)).toEqual(["load"]);
});

test.each([
  [25, []],
  [55, ["warning hung-task load-2"]],
])("where a sibling took 8 s, a read that is blocked until %i s gives %j", (until, expected) => {
  const sibling = [...started("load-1", 1, 2), ...finished("load-1", 9, 2)];
  expect(said(run(sibling, waiting("load-2", 1, 10, until, { block: SOCKET })))).toEqual(expected);
});

test("the time for which the debugger paused the cluster is not a hang", () => {
  const pause = [on(0, 3, "pause"), on(0, 28, "resume")];
  expect(said(run(pause, waiting("load", 1, 1, 30, { block: SOCKET })))).toEqual([]);
});

test("a task that waits for a lock is listed after the blocked task that has acquired it", () => {
  const analysis = run(
    waiting("second", 2, 1, 20, { block: { kind: "lock", owner: 1 } }),
    waiting("first", 1, 1, 20, { block: SOCKET }),
  );
  expect(said(analysis)).toEqual(["warning hung-task first,second"]);
});

test("a wait on a queue counts only from the end of the task that might have filled it", () => {
  const until = (end) =>
    run(
      waiting("producer", 1, 1, 20, { cpu: 1, still: 0 }),
      finished("producer", 20, 1),
      waiting("consumer", 2, 1, end, { block: { kind: "queue" } }),
    );
  expect([said(until(25)), said(until(35))]).toEqual([[], ["warning hung-task consumer"]]);
});

test("a task that polls gets a note after a minute, and one that computes gets none", () => {
  const polling = waiting("poll", 1, 1, 70, { cpu: 0.001, still: 0, block: { kind: "sleep", timeout: 1 } });
  expect(said(run(polling, waiting("fit", 2, 1, 70, { cpu: 1, still: 0 })))).toEqual(["info hung-task poll"]);
});

test("no-progress becomes a note when another check finds the cause", () => {
  const stuck = waiting("job", 1, 1, 30, { block: { kind: "dask", name: "Event.wait" } });
  const cause = on(SCHEDULER, 25, "fault", { kind: "invalid-transition", key: "job" });
  expect(said(run(stuck))).toEqual(["warning no-progress job"]);
  expect(said(run(stuck, cause))).toEqual(["info no-progress job"]);
});

test("a worker that only its scheduler saw leave has no threads at work", () => {
  const { samples } = run(waiting("load", 1, 1, 5, {}), on(SCHEDULER, 6, "worker-left", { worker: 1 })).model;
  expect([samples.at(5).length, samples.at(7), samples.live()]).toEqual([1, [], []]);
});
