/** Replay, through `daskscope dap`, on real recordings. */
import { test as base, expect } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { Breakpoints } from "../../extension/debug/breakpoints/breakpoints.ts";
import { Replay } from "../../extension/debug/replay/replay.ts";
import { bugsDuring } from "../support/bugs.ts";
import { corpusFile } from "../support/corpus.ts";
import { Dap } from "../support/dap.ts";
import { analysisOf, eventsOf, fixture } from "../support/events.ts";

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Vitest reads the pattern to learn a fixture's needs
  dap: async ({}, use) => {
    const dap = new Dap({ PATH: "" }); // no Python can be found
    dap.after = async (motion) => (await dap.request(motion, { threadId: 1 })) && dap.stop();
    await use(dap);
    await dap.close();
  },
});
const recording = fixture("format-1.daskscope");

test("a replay opens on the faulty line, from stored source and locals, and steps back from it", async ({
  dap,
}) => {
  await dap.start({ recording });
  const { top, reason } = await dap.stop();
  expect([reason, top.name, top.source.name, top.source.path]).toEqual([
    "exception",
    "_transition",
    "worker_state_machine.py",
    undefined,
  ]);
  const { content } = await dap.request("source", { sourceReference: top.source.sourceReference });
  expect(content.split("\n")[top.line - 1]).toContain("raise InvalidTransition");
  expect([(await dap.variables(top, "Locals")).start, await dap.evaluate(top, "finish")]).toEqual([
    "'memory'",
    "'long-running'",
  ]);

  const before = await dap.after("stepBack");
  expect((await dap.variables(before.top, "Cluster")).transition).toBe("k: memory → released");
  expect((await dap.after("next")).top.line).toBe(top.line);
  expect((await dap.after("continue")).top.source.name).toBe("scheduler.py");
  expect((await dap.after("continue")).description).toBe("End of the recording");
  expect((await dap.after("reverseContinue")).top.source.name).toBe("scheduler.py");
});

test("a replay honours filters, hit counts and log points in both directions", async ({ dap }) => {
  const states = [
    { name: "processing -> memory prefix=load", hitCondition: "%2" },
    { name: "* -> no-worker", condition: 'log="{key} is {to}"' },
  ];
  await dap.start(
    { recording },
    { filters: [{ filterId: "task-error", condition: "worker=nobody" }], states },
  );
  const [first, second] = [await dap.stop(), await dap.after("continue")];
  expect(first.description).not.toBe(second.description);
  expect((await dap.after("reverseContinue")).description).toBe(first.description);
  await dap.after("continue");
  expect((await dap.after("continue")).description).toBe("End of the recording");
  expect(dap.output).toBe("train is no-worker\nEnd of the recording.\n");
  await dap.request("setFunctionBreakpoints", { breakpoints: [] });
  await dap.request("setExceptionBreakpoints", { filters: ["task-error"] });
  expect((await dap.after("reverseContinue")).description).toMatch(/the task raised: ValueError/);
});

/** Every stop from the start of a recording to its end. */
async function allStops(dap, name, breakpoints) {
  await dap.start({ recording: corpusFile(name) }, breakpoints);
  const stops = [];
  for (
    let stop = await dap.stop();
    stop.description !== "End of the recording";
    stop = await dap.after("continue")
  )
    if (stop.reason !== "entry") stops.push({ ...stop, cluster: await dap.variables(stop.top, "Cluster") });
  return stops;
}

test("a transition that fails on a closing worker is recorded, and stops nothing", async ({ dap }) => {
  const { model } = await analysisOf(corpusFile("released_after_closing"));
  expect(model.history.notes.items.filter(({ kind }) => kind === "invalid-transition")).toHaveLength(1);
  expect(await allStops(dap, "released_after_closing")).toEqual([]);
});

test("a stream fault, a closing stream and a leaving worker stop only for the worker that is named", async ({
  dap,
}) => {
  const stops = await allStops(dap, "handler_error", {
    filters: [{ filterId: "stream-fault", condition: "worker=sync-on-worker" }],
    states: [
      { name: "stream closed worker=async-on-worker", hitCondition: "1" },
      { name: "worker left worker=unknown-on-*" },
    ],
  });
  expect(stops.map(({ cluster }) => [cluster.event, cluster.worker.split(" ")[0]])).toEqual([
    ["ValueError: the handler failed", "sync-on-worker"],
    ["stream", "async-on-worker"],
    ["worker-left", "unknown-on-worker"],
    ["worker-left", "unknown-on-scheduler"],
  ]);
  expect(stops[0].top.name).toBe("raises");
});

test("a steal stops with the steal in flight, and any-finding stops on the finding about it", async ({
  dap,
}) => {
  await dap.start(
    { recording: corpusFile("unanswered_steal") },
    { states: [{ name: "steal job worker=b" }] },
  );
  const { top } = await dap.stop();
  expect(await dap.variables(top, "Cluster", "steals in flight")).toEqual({ "steal-0": "job: a → b" });
  await dap.request("setFunctionBreakpoints", { breakpoints: [] });
  await dap.after("continue");
  const backTo = async (condition) => {
    await dap.request("setExceptionBreakpoints", {
      filters: [],
      filterOptions: [{ filterId: "any-finding", condition }],
    });
    return (await dap.after("reverseContinue")).description;
  };
  expect(await backTo("key=job worker=a")).toMatch(/has not answered the request/);
  await dap.after("continue");
  expect(await backTo("key=other")).toBe("Start of the recording");
});

test("a stale WorkerState stops once, beside the one that replaced it", async ({ dap }) => {
  const stops = await allStops(dap, "stale_thief-2022.6.0", { filters: [{ filterId: "invalid-state" }] });
  const stale = stops.filter(({ cluster }) => "stale WorkerState" in cluster);
  expect(stale.map(({ top }) => top.name)).toEqual(["move_task_confirm"]);
  expect(stale[0].cluster).toMatchObject({
    "stale WorkerState": expect.stringMatching(/^thief-1 .*closed$/),
    "registered WorkerState": expect.stringMatching(/^thief-2 .*running$/),
  });
});

test("a frame shows its task's story at the present line, and a key evaluates to the task and why", async ({
  dap,
}) => {
  await dap.start({ recording }, { filters: [], states: [{ name: "* -> no-worker" }] });
  const { top } = await dap.stop();
  const { content } = await dap.request("source", { sourceReference: top.source.sourceReference });
  expect(top.source.name).toBe("Story of train");
  expect(content.split("\n")[top.line - 1]).toContain("→ no-worker");
  expect(Object.values(await dap.variables(top, "Cluster", "story")).at(-1)).toContain("→ no-worker");
  expect((await dap.variables(top, "Cluster", "task", "why")).train).toContain("GPU");
  expect(await dap.evaluate(top, "'train'")).toBe("train (no-worker)");
  await expect(dap.evaluate(top, "1 + 1")).rejects.toThrow("A recording runs no Python");
});

test("a replay names a check that failed, since no filter can stop on what it missed", async () => {
  const events = await eventsOf(recording);
  const broken = { id: "broken", detectors: [{ watch: () => ({ transition: () => JSON.parse("{") }) }] };
  const analysis = new Analysis(undefined, [broken]);
  bugsDuring(() => analysis.events(events));
  const printed = [];
  const editor = { stopped() {}, tell() {}, output: (text) => printed.push(text) };
  await new Replay(analysis, new Breakpoints(), editor, undefined).start();
  expect(printed).toEqual([expect.stringMatching(/^The check broken failed/)]);
});

test("a request that cannot be carried out says why", async ({ dap }) => {
  await expect(dap.request("continue", { threadId: 1 })).rejects.toThrow("Nothing has been launched");
  await dap.start({ recording });
  const set = await dap.request("setBreakpoints", { source: { path: "job.py" }, breakpoints: [{ line: 1 }] });
  expect(set.breakpoints).toMatchObject([
    { verified: false, message: expect.stringContaining("state breakpoint") },
  ]);
  await expect(dap.request("source", { sourceReference: 99 })).rejects.toThrow("was not recorded");
  await expect(dap.request("dask/validate")).rejects.toThrow("cannot do dask/validate");
});
