/**
 * Launching, stopping, stepping and pausing real clusters, through `daskscope dap`.
 * What needs no cluster is in `replay`, `breakpoints` and `live-debugging` under test/unit.
 */
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { pythonFor } from "../../scripts/lib/python.ts";
import { output } from "../../scripts/lib/steps.ts";
import { example, isAlive, json, lineOf, scenario, write } from "../support/cli.ts";
import { test as base } from "../support/debugging.ts";
import { analysisOf } from "../support/events.ts";

const jobs = scenario("jobs");

const test = base.extend({
  dap: async ({ dap }, use) => {
    dap.job = (name, breakpoints, config = {}) =>
      dap.launch({ program: jobs, args: name.split(" "), ...config }, breakpoints);
    dap.go = ({ threadId }, motion = "continue") => dap.request(motion, { threadId });
    dap.pids = async () => [
      ...new Set((await analysisOf(dap.file)).model.roster.nodes.flatMap(({ about }) => about?.pid ?? [])),
    ];
    await use(dap);
  },
});

const at = ({ name, source }) => `${name} in ${source.name}`;

// This comes first, so that the others run while it waits.
test("a busy cluster, paused for several times its TTL and timeouts, finishes as if it had not been", async ({
  dap,
  expect,
}) => {
  await dap.job("transfers", { states: [{ name: "fetch -> flight", hitCondition: "3" }] });
  const stop = await dap.stop();
  await delay(35_000); // the length of the pause is what is being tested
  await dap.go(stop);
  await dap.printed("OUTCOME.*\n");
  expect(dap.output).toContain("OUTCOME: (192000000, True, True)");
  await dap.event("terminated");
  const { summary, findings } = await json("check", dap.file);
  expect([summary.workers, findings]).toEqual([2, []]);
});

test("an invalid transition stops in Dask's own frame on each side, before anything is closed", async ({
  dap,
  expect,
}) => {
  await dap.launch({ program: example("invalid_transition") });
  const onWorker = await dap.stop();
  expect([onWorker.reason, at(onWorker.top)]).toEqual([
    "exception",
    "_transition in worker_state_machine.py",
  ]);
  expect(onWorker.frames.filter(({ source }) => source.path.includes("daskscope_probe"))).toEqual([]);
  expect(await dap.threadNames()).toEqual(["scheduler", "first"]);
  expect(await dap.evaluate(onWorker.top, "ts.key, start, finish")).toBe("('k', 'memory', 'long-running')");
  expect(await dap.variables(onWorker.top, "Cluster")).toMatchObject({
    transition: "k: memory → long-running (failed)",
    worker: expect.stringMatching(/^first .*running$/),
  });
  await dap.go(onWorker);

  const onScheduler = await dap.stop();
  expect(at(onScheduler.top)).toBe("_transition in scheduler.py");
  expect(await dap.variables(onScheduler.top, "Locals")).toMatchObject({
    key: "'x'",
    start: "'released'",
    finish: "'memory'",
  });
  await dap.go(onScheduler);
  await dap.printed("OUTCOME: worker=closed scheduler=raised,running");
});

test("on 2022.6.0 the stale thief stops inside move_task_confirm, with both WorkerState objects", async ({
  dap,
  expect,
}) => {
  await dap.launch({ program: example("stale_thief"), release: "2022.6.0" });
  const { top } = await dap.stop();
  expect(at(top)).toBe("move_task_confirm in stealing.py");
  expect(await dap.variables(top, "Cluster", "stale WorkerState", "WorkerState")).toMatchObject({
    name: "'thief-1'",
    processing: expect.stringContaining("'job'"),
  });
  expect(await dap.variables(top, "Cluster", "registered WorkerState", "WorkerState")).toMatchObject({
    name: "'thief-2'",
    processing: "{}",
  });
  expect(await dap.evaluate(top, "thief is self.scheduler.workers[thief.address]")).toBe("False");
});

test("state breakpoints count hits across the cluster, log, and step to the task's next transition", async ({
  dap,
  expect,
}) => {
  const states = [
    { name: "executing -> memory prefix=scaled", hitCondition: "3" },
    { name: "processing -> memory", condition: 'key=("scaled",*) log="done {key} on {worker}"' },
  ];
  await dap.job("small bare", { states }, { cluster: { workers: 2, threads: 1 } });
  const stop = await dap.stop();
  expect([stop.reason, at(stop.top)]).toEqual([
    "function breakpoint",
    "_transition in worker_state_machine.py",
  ]);
  const key = await dap.evaluate(stop.top, "ts.key");

  const { threads } = await dap.request("threads");
  expect(threads.map(({ name }) => name).toSorted()).toEqual(["scheduler", "worker-0", "worker-1"]);
  const [paused] = (await dap.request("stackTrace", { threadId: threads[0].id })).stackFrames;
  expect(await dap.evaluate(paused, `scheduler.tasks[${key}].state`)).toBe("'processing'");
  expect((await dap.variables(paused, "Scheduler", "tasks"))[key]).toContain("processing");

  await dap.request("dask/stepTask", {});
  const next = await dap.stop();
  expect([next.reason, next.description]).toEqual([
    "step",
    expect.stringContaining(`${key}: processing → memory`),
  ]);
  await dap.go(next);
  await dap.printed("OUTCOME");
  expect(dap.output.match(/done \('scaled', \d\) on worker-\d/g)).toHaveLength(4);
  expect(dap.events.filter(({ event }) => event === "stopped")).toEqual([]);
});

test("task-error stops in the user's function, and until then debugpy is not loaded", async ({
  dap,
  expect,
}) => {
  await dap.job("small", { filters: [{ filterId: "task-error", condition: "key=parse" }] });
  const stop = await dap.stop();
  expect([at(stop.top), stop.top.line]).toEqual(["parse in jobs.py", lineOf(jobs, "# raises")]);
  expect(await dap.variables(stop.top, "Locals")).toEqual({ attempt: "'OOPS'", record: "'oops'" });
  await dap.go(stop);
  await dap.printed("OUTCOME: \\(\\[1, 3, 5, 7\\], False, 'JSONDecodeError'\\)");
});

test("a source breakpoint is hit on a worker that joins later, which can step; one that debugpy refuses is unverified", async ({
  dap,
  expect,
}) => {
  const line = lineOf(jobs, "# first line");
  const missing = join(dap.cwd, "missing.py");
  await dap.job("late_worker", { lines: { [jobs]: [{ line }], [missing]: [{ line: 99 }] } });
  const stop = await dap.stop();
  expect([stop.reason, at(stop.top), stop.top.line]).toEqual(["breakpoint", "scaled in jobs.py", line]);
  expect((await dap.variables(stop.top, "Cluster")).task).toBe("late (processing)");
  await dap.go(stop, "next");
  const next = await dap.stop();
  expect([next.top.line, await dap.evaluate(next.top, "doubled")]).toEqual([line + 1, "40"]);
  await dap.go(next);
  await dap.printed("OUTCOME: 41");
  const changed = dap.events.filter(({ event }) => event === "breakpoint").map(({ body }) => body.breakpoint);
  expect(changed).toMatchObject([
    { line: 99, verified: false, message: expect.stringContaining("does not exist") },
  ]);
});

test("a source breakpoint in Dask's own source is hit on the scheduler", async ({ dap, expect }) => {
  const path = output(pythonFor("newest"), ["-c", "import distributed.stealing as s; print(s.__file__)"]);
  const line = lineOf(path, "del self.stealable[worker]");
  await dap.launch(
    { program: example("invalid_transition") },
    { filters: [], lines: { [path]: [{ line }] } },
  );
  const { top, threadId } = await dap.stop();
  expect([at(top), top.line]).toEqual(["remove_worker in stealing.py", line]);
  expect((await dap.request("threads")).threads.find(({ id }) => id === threadId).name).toBe("scheduler");
});

test("two nodes that fault at once both show, and one that is killed ends only its own part", async ({
  dap,
  expect,
}) => {
  await dap.job("two_faults", { filters: [{ filterId: "task-error" }] });
  const stops = [await dap.stop(), await dap.stop()];
  const names = await Promise.all(stops.map(({ top }) => dap.evaluate(top, "name")));
  expect(names.toSorted()).toEqual(["'a'", "'b'"]);
  process.kill(Number(await dap.evaluate(stops[0].top, "__import__('os').getpid()")), "SIGKILL");
  await expect.poll(() => dap.threadNames()).toHaveLength(2);
  expect(await dap.evaluate(stops[1].top, "name")).toBe(names[1]);
});

test("a stream fault, a closing stream and a leaving worker each stop in the frame that caused them", async ({
  dap,
  expect,
}) => {
  const states = [
    { name: "stream closed worker=async-on-worker", hitCondition: "1" },
    { name: "worker left worker=unknown-on-*", hitCondition: "1" },
  ];
  await dap.launch(
    { program: example("handler_error") },
    { filters: [{ filterId: "stream-fault", condition: "worker=sync-on-worker" }], states },
  );
  const seen = [];
  while (seen.length < 3) {
    const stop = await dap.stop();
    seen.push(stop.top.name);
    await dap.go(stop);
  }
  expect(seen).toEqual([
    "raises",
    expect.stringMatching(/^(close|handle_worker)$/),
    expect.stringMatching(/^(handle_worker|handle_stream)$/),
  ]);
});

test("a steal and then any-finding stop the cluster", async ({ dap, expect }) => {
  const breakpoints = { filters: [{ filterId: "any-finding" }], states: [{ name: "steal job" }] };
  await dap.launch({ program: scenario("faults"), args: ["unanswered_steal"] }, breakpoints);
  const steal = await dap.stop();
  expect((await dap.variables(steal.top, "Cluster", "steals in flight"))["steal-0"]).toBe("job: a → b");
  await dap.go(steal);
  expect((await dap.stop()).description).toMatch(/has not answered the request/);
});

test("without debugpy a stop shows captured frames, and installing it makes the same stop live", async ({
  dap,
  expect,
}) => {
  await dap.launch({
    program: example("invalid_transition"),
    release: "2025.1.0",
    debugpyFolder: join(dap.cwd, "debugpy"),
  });
  const captured = await dap.stop();
  expect(at(captured.top)).toBe("_transition in worker_state_machine.py");
  expect(await dap.variables(captured.top, "Locals")).toMatchObject({
    start: "'memory'",
    ts: expect.stringContaining("'k'"),
  });
  await dap.event("dask/needsDebugpy");
  await dap.request("dask/installDebugpy");
  expect(await dap.evaluate((await dap.stop()).top, "ts.key * 2")).toBe("'kk'");
});

for (const [how, end] of Object.entries({
  "is killed": (dap) => dap.process.kill("SIGKILL"),
  "loses its editor": (dap) => dap.process.stdin.end(),
})) {
  test(`when the adapter ${how} during a stop, no process is left`, async ({ dap, expect }) => {
    await dap.launch({ cluster: { workers: 1 } });
    await dap.request("pause", { threadId: 1 });
    await dap.stop();
    const pids = await dap.pids();
    expect(pids).toHaveLength(2);
    end(dap);
    await expect.poll(() => pids.filter(isAlive)).toEqual([]);
  });
}

test("a launched cluster validates, refuses a restart that would lose data, scales, and then restarts", async ({
  dap,
  expect,
}) => {
  await dap.launch({ cluster: { workers: 1, threads: 1 } });
  await dap.request("dask/run", { program: jobs, args: ["keep_data"] });
  await dap.printed("SCATTERED");
  expect(await dap.request("dask/validate")).toEqual({ nodes: 2, invalid: [], unvalidated: [] });
  const { model } = await analysisOf(dap.file);
  expect(model.history.notes.items.filter(({ type }) => type === "audited")).toMatchObject([
    { tasks: 1 },
    { tasks: 1 },
  ]);
  const { ref } = model.roster.incarnations[0];
  expect(await dap.request("dask/restartWorker", ref)).toEqual({
    outcome: "refused",
    reason: expect.stringContaining("only copy of precious"),
  });
  await dap.request("dask/scale", { workers: 2 });
  expect(await dap.request("dask/restartWorker", ref)).toMatchObject({ outcome: "restarted" });
  writeFileSync(join(dap.cwd, "enough"), "");
  await dap.printed("OUTCOME: 7");
  await dap.request("disconnect");
  expect(await json("check", dap.file)).toMatchObject({
    findings: [],
    summary: { workers: 3, complete: true },
  });
});

test("scaling down keeps a worker's data, even if its nanny has a stale address for it", async ({
  dap,
  expect,
}) => {
  await dap.launch({ cluster: { workers: 2, threads: 1 } });
  await dap.request("dask/run", { program: jobs, args: ["keep_data_under_a_stale_nanny"] });
  await dap.printed("SCATTERED");
  await dap.request("dask/scale", { workers: 1 });
  writeFileSync(join(dap.cwd, "enough"), "");
  expect((await dap.printed(/OUTCOME: (\w+)/))[1]).toBe("7");
  await dap.request("disconnect");
  expect(await json("check", dap.file)).toMatchObject({ findings: [], summary: { complete: true } });
});

test("stopping closes the scheduler and leaves no process, even if a nanny fails to close", async ({
  dap,
  expect,
}) => {
  await dap.launch({ cluster: { workers: 1, threads: 1 } });
  await dap.request("dask/run", { program: jobs, args: ["nanny_that_cannot_close"] });
  await dap.printed("OUTCOME");
  const pids = await dap.pids();
  await dap.request("disconnect");
  expect(readdirSync(dap.cwd)).toContain("scheduler-closed");
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
});

test("a launched cluster that dies ends the session, and says so", async ({ dap, expect }) => {
  await dap.launch({ cluster: { workers: 0 } });
  await expect.poll(() => dap.pids()).toHaveLength(1);
  process.kill((await dap.pids())[0], "SIGKILL");
  expect((await dap.event("dask/problem")).text).toMatch(/^The cluster ended with exit code 137\./);
  await dap.event("terminated");
});

test("a taken port gets one clear message", async ({ dap, expect }) => {
  const taken = createServer().listen(0, "127.0.0.1");
  await once(taken, "listening");
  await expect(dap.launch({ cluster: { port: taken.address().port } })).rejects.toThrow(
    /^Port \d+ is already in use\. Stop/,
  );
  taken.close();
});

test("a worker that will not start gets one clear message, and the recording is kept", async ({
  dap,
  expect,
}) => {
  const env = {
    DASK_DISTRIBUTED__WORKER__PRELOAD: JSON.stringify([write("broken.py", "raise OSError('no licence')\n")]),
  };
  await expect(dap.launch({ cluster: { workers: 1 }, env })).rejects.toThrow(
    /^A worker did not start \(.*no licence.*\)\. Check/,
  );
  expect(readFileSync(dap.file).length).toBeGreaterThan(100);
});
