/** What is kept of a recording as it nears its size cap. */
import { expect, test } from "vitest";
import { Thinner } from "../../extension/session/thinning.ts";
import { on, valid } from "../support/events.ts";

const CAP = 1000;
const clock = (time) => on(0, time, "clock");
const declared = (time, key, dependencies = []) => on(1, time, "task", { key, dependencies });
const moved = (time, key, from, to, stimulus = "s") => on(1, time, "transition", { key, from, to, stimulus });
const begun = (time, key, inputs) => [declared(time, key, inputs), moved(time, key, "released", "waiting")];
const finished = (time, key) => [
  ...begun(time, key),
  moved(time, key, "waiting", "processing"),
  moved(time, key, "processing", "memory"),
];

/** A thinner whose file is as full as `fill` last said. */
function thinning() {
  const written = [];
  const writer = { bytes: 0, add: (event) => written.push(valid(event)) };
  const thinner = new Thinner(writer, CAP);
  const add = (...events) => events.forEach((event) => void thinner.add(event));
  return {
    written,
    add,
    fill(share, time) {
      writer.bytes = share * CAP;
      add(clock(time));
    },
    story: (key) => written.filter((event) => event.key === key),
    of: (type) => written.filter((event) => event.type === type),
  };
}

function thinned() {
  const made = thinning();
  made.fill(0.8, 0);
  return made;
}

test("below 80% of the cap every event is written, and nothing is added", () => {
  const { add, fill, written } = thinning();
  const events = [...finished(1, "a"), moved(2, "a", "memory", "forgotten"), on(0, 9, "end")];
  fill(0.799, 0);
  add(...events);
  expect(written).toEqual([clock(0), ...events]);
});

test("from 80%, a task that ends without incident is dropped and counted", () => {
  const { add, written } = thinned();
  add(
    ...finished(1, "a"),
    moved(2, "a", "memory", "forgotten"),
    clock(6),
    ...finished(7, "b"),
    on(0, 8, "end"),
  );
  expect(written.map(({ type }) => type)).toEqual(["thinned", "clock", "thinned", "clock", "thinned", "end"]);
  // The first two counts are what a live reader, or that of a file cut short, would know.
  expect(written.flatMap(({ count }) => count ?? [])).toEqual([0, 5, 9]);
});

test("a task that began before the thinning is written to its end", () => {
  const { add, fill, story } = thinning();
  const events = finished(1, "a");
  add(...events.slice(0, 2));
  fill(0.8, 1);
  add(...events.slice(2));
  expect(story("a")).toEqual(events);
});

test.each([
  ["errs", [moved(2, "a", "processing", "erred")]],
  ["has a fault", [on(2, 2, "fault", { kind: "task-error", key: "a" })]],
  ["waits for a lock", [on(2, 2, "activity", { key: "a", wait: { kind: "lock" } })]],
  [
    "is moved by a worker's leaving",
    [on(1, 2, "worker-left", { stimulus: "left" }), moved(2, "a", "processing", "released", "left")],
  ],
  ["cycles", Array.from({ length: 58 }, () => moved(2, "a", "waiting", "waiting"))],
  ["stands still for over 4 s", [clock(5.1)]],
])("a task that %s is written whole and in order, and so is what it does next", (_, trouble) => {
  const { add, story } = thinned();
  const before = finished(1, "a").slice(0, 3);
  add(...before, ...finished(1, "bystander"));
  expect(story("a")).toEqual([]);
  const after = [...trouble, moved(6, "a", "released", "forgotten")];
  add(...after);
  expect(story("a")).toEqual([...before, ...after.filter(({ key }) => key === "a")]);
  expect(story("bystander")).toEqual([]);
});

test.each([
  ["has 60 events", Array.from({ length: 57 }, () => moved(2, "a", "waiting", "waiting"))],
  ["stands still for 4 s", [clock(5)]],
  ["merely runs", [on(2, 2, "activity", { key: "a" }), on(2, 2, "lock", { key: "a", acquired: true })]],
])("a task that %s is not in trouble", (_, events) => {
  const { add, of } = thinned();
  add(...finished(1, "a").slice(0, 3), ...events);
  expect([...of("task"), ...of("transition")]).toEqual([]);
});

test("a waiting task is written only once no task has finished for 4 s", () => {
  const { add, story } = thinned();
  add(...begun(1, "a"), ...finished(8, "other"), clock(10));
  expect(story("a")).toEqual([]);
  add(clock(12.1));
  expect(story("a")).toEqual(begun(1, "a"));
});

test("a task in trouble brings its inputs, but not those of an input that is done", () => {
  const { add, of } = thinned();
  add(...finished(1, "far"), declared(1, "done", ["far"]), moved(1, "done", "processing", "memory"));
  add(...begun(1, "root"), ...begun(1, "middle", ["root"]), ...begun(1, "top", ["middle", "done"]));
  add(moved(2, "top", "waiting", "erred"));
  expect(
    of("task")
      .map(({ key }) => key)
      .sort(),
  ).toEqual(["done", "middle", "root", "top"]);
});

test("a chain of 50,000 inputs does not overflow the stack", () => {
  const { add, of } = thinned();
  const link = declared(1, "");
  for (let n = 1; n <= 50_000; n++) add({ ...link, key: `t${n}`, dependencies: [`t${n - 1}`] });
  add(moved(2, "t50000", "waiting", "erred"));
  expect(of("task").length).toBe(50_000);
});

test("of an event about several tasks, only the part about the one in trouble is written", () => {
  const { add, of } = thinned();
  add(on(3, 1, "submit", { keys: ["a", "b"], file: "job.py", line: 7 }), moved(2, "b", "waiting", "erred"));
  expect(of("submit")).toEqual([on(3, 1, "submit", { keys: ["b"], file: "job.py", line: 7 })]);
});

test("past the cap only faults, notices and the lives of nodes are written, and all else is counted", () => {
  const { add, fill, written } = thinned();
  add(...begun(1, "a"));
  fill(1, 2);
  const start = written.length - 1;
  const kept = [on(2, 3, "fault", { kind: "handler" }), on(2, 3, "notice"), on(2, 4, "vanished")];
  add(...finished(3, "b"), on(2, 3, "memory"), ...kept, on(0, 10, "end"));
  expect(written.slice(start)).toEqual([
    on(0, 2, "thinned", { count: 2, full: true }),
    ...kept,
    // The two buffered events of `a`, one clock, the four of `b`, and the memory sample.
    on(0, 10, "thinned", { count: 8, full: true }),
    on(0, 10, "end"),
  ]);
});

test("each task of a snapshot counts as one event, and one that has no worker is kept", () => {
  const { add, of } = thinned();
  const stuck = ["stuck", "no-worker", 60, 0];
  const tasks = [...Array.from({ length: 500 }, (_, n) => [`t${n}`, "waiting", 60, 0]), stuck];
  add(on(1, 1, "found", { tasks }), on(0, 2, "end"));
  expect(of("found").map((event) => event.tasks)).toEqual([[stuck]]);
  expect(of("thinned").at(-1).count).toBe(500);
});
