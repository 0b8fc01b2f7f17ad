/** The outcome where the corpus cannot show it: sources that are cut or have gaps, and rare orders of events. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { corpusFile, load, replay } from "../support/corpus.ts";
import { on, summaryOf } from "../support/events.ts";

const [SCHEDULER, CLIENT] = [1, 2];

/** Takes a task through states, a tenth of a second apart. */
function through(time, key, states, stimulus = "update-graph-1") {
  const path = states.split(" ");
  return path
    .slice(1)
    .map((to, i) => on(SCHEDULER, time + i / 10, "transition", { key, from: path[i], to, stimulus }));
}
const asks = (time, ...keys) => on(CLIENT, time, "submit", { keys, file: "job.py", line: 1 });
const needs = (time, key, ...dependencies) => on(SCHEDULER, time, "task", { key, dependencies });
const runs = (time, key, end) => through(time, key, `released waiting processing ${end}`);

function summaryFor(events, { source = "launch", exitCode = 0 } = {}) {
  const analysis = new Analysis();
  analysis.header({ started: 0, title: "", producer: "", source });
  analysis.events([
    on(SCHEDULER, 0, "node", { role: "scheduler" }),
    on(CLIENT, 0, "node", { role: "client", name: "Client-1" }),
    ...events.flat(),
    on(0, 30, "end", { exitCode }),
  ]);
  return summaryOf(analysis);
}

test.each([
  [
    "an error that is computed afterwards is no failure",
    [
      asks(1, "a"),
      runs(1, "a", "erred"),
      through(2, "a", "erred released waiting processing memory", "retry"),
    ],
    "Finished: 1 task in 1.3 s.",
  ],
  [
    "an error stays a failure when its retry is cancelled",
    [asks(1, "a"), runs(1, "a", "erred"), through(2, "a", "erred released waiting released", "cancel-key-1")],
    "Failed: `a` ended in an error.",
  ],
  [
    "a failure is told by its root",
    [
      asks(1, "b"),
      needs(1, "b", "a"),
      through(1, "b", "released waiting"),
      runs(1, "a", "erred"),
      through(2, "b", "waiting released erred"),
    ],
    "Failed: `a` ended in an error, and 1 task could not run.",
  ],
  [
    "a result that is lost as the cluster closes had finished",
    [
      asks(1, "a"),
      runs(1, "a", "memory"),
      through(29.5, "a", "memory released waiting no-worker", "worker-left"),
    ],
    "Finished: 1 task in 200 ms.",
  ],
  [
    "a result that is lost and waits to be recomputed has not",
    [
      asks(1, "a"),
      runs(1, "a", "memory"),
      through(10, "a", "memory released waiting no-worker", "worker-left"),
    ],
    "Unfinished: the client had waited 29 s for `a`, which had no worker.",
  ],
  [
    "a key that finished once is unfinished when it is asked for again",
    [
      asks(1, "a"),
      runs(1, "a", "memory released forgotten"),
      asks(29.5, "a"),
      through(29.6, "a", "released waiting processing"),
    ],
    "Unfinished: the client had waited 500 ms for `a`, which was still processing.",
  ],
  [
    "a graph that never became tasks is unfinished, even if its key finished before",
    [asks(1, "a"), runs(1, "a", "memory released forgotten"), asks(10, "a")],
    "Unfinished: the client had waited 20 s for `a`, which the scheduler never made into a task.",
  ],
  [
    "a restart cancels what is pending",
    [asks(1, "a"), through(1, "a", "released waiting processing"), on(SCHEDULER, 2, "cleared")],
    "Finished: no task ran to its end, with 1 cancelled.",
  ],
  [
    "missing events may hide a failure",
    [asks(1, "a"), runs(1, "a", "memory"), on(SCHEDULER, 5, "dropped", { count: 9, seconds: 1 })],
    "Outcome unknown: events are missing, so a task may have failed or hung unseen.",
  ],
])("%s", (_, events, headline) => expect(summaryFor(events).headline).toBe(headline));

test("work that finished does not hide a script that failed", () => {
  expect(summaryFor([asks(1, "a"), runs(1, "a", "memory")], { exitCode: 3 }).headline).toMatch(
    /^Finished.*exited with code 3/,
  );
});

test("nor one that died of an error of its own", () => {
  const frames = [{ name: "plot", file: "/job.py", line: 9, user: true }];
  const died = on(CLIENT, 2, "uncaught", { error: { type: "KeyError" }, frames });
  expect(summaryFor([asks(1, "a"), runs(1, "a", "memory"), died], { exitCode: 1 }).headline).toBe(
    "Finished: 1 task in 200 ms. But the script died of KeyError, in plot (job.py:9).",
  );
});

test("work that is still going on when daskscope detaches is not given up", () => {
  const { outcome, ended } = summaryFor([asks(29, "a"), through(29, "a", "released waiting processing")], {
    source: "attach",
  });
  expect([outcome, ended]).toEqual(["unknown", { finished: 0, failed: 0, cancelled: 0, unfinished: 1 }]);
});

test.each(["coordination", "missing_resource", "poison_task"])(
  "no cut of %s is called finished",
  async (name) => {
    const { header, events } = await load(corpusFile(name));
    for (const length of fc.sample(fc.nat(events.length - 1), { seed: 12, numRuns: 25 })) {
      const { summary } = await replay({ header, events: events.slice(0, length) });
      expect(summary.outcome).not.toBe("finished");
      expect(summary.unseen).toContainEqual(expect.stringContaining("has no end"));
    }
  },
);
