/** Stopping single tasks of an attached cluster. `namespaces.root.ts` does so across hosts, and kills the adapter. */

import { join } from "node:path";
import { loadFiles } from "../../extension/session/sources.ts";
import { debugpyFor, pythonFor } from "../../scripts/lib/python.ts";
import { folder, lineOf, scenario, start, write } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { marked, placeOf, test } from "../support/debugging.ts";
import { CELL, SCRIPT } from "../support/remote-job.ts";

const PATIENCE = 0.2;

async function attached(dap, expect, release, onTestFinished) {
  const cluster = start(pythonFor(release), [scenario("shared_cluster"), SCRIPT, CELL.text]);
  onTestFinished(async () => {
    cluster.child.stdin.end();
    await cluster.ended;
  });
  const [, address] = await cluster.printed(/ADDRESS (\S+)\n/);
  // The editor's copy is elsewhere, and has gained two lines since the job was submitted.
  const path = write("job.py", `# A job.\n\n${SCRIPT}`, dap.cwd);
  const env = { DASKSCOPE_LEASE_SECONDS: "600" };
  await dap.launch(
    { request: "attach", address, release, stopTasks: true, env },
    { filters: [{ filterId: "task-error", condition: "key=parse" }] },
  );
  await expect.poll(() => dap.threadNames()).toContain("worker 0");
  const run = (line) => cluster.child.stdin.write(`${line}\n`);
  const breakAt = async (where, ...breakpoints) =>
    (await dap.request("setBreakpoints", { source: { path: where }, breakpoints })).breakpoints;
  return { cluster, path, run, breakAt, at: marked(path), line: (marker) => lineOf(path, `# ${marker}`) };
}

/** Waits until the recording has gone on for far longer than any check's patience, and gives what they then find. */
async function findingsAfterAWhile(dap, expect) {
  const read = () => loadFiles([dap.file], { patience: PATIENCE, levels: {} });
  const since = (await read()).model.now;
  await expect
    .poll(async () => (await read()).model.now, { interval: 1000 })
    .toBeGreaterThan(since + 15 * PATIENCE);
  // With so little patience, a busy machine's passing delays are findings too.
  return (await read())
    .findings()
    .filter(({ end }) => end === null)
    .map(({ check }) => check)
    .filter((check) => /hung-task|no-progress|stuck-task/.test(check));
}

/** The input is several pieces long, and has been released by the time that it is asked for. */
async function debugsAFailedTaskHere(dap, expect, { cluster, run, at }) {
  run(
    "from dask import delayed; step = delayed(job.parse)('x', delayed(job.load)(3_000_000, dask_key_name='text'), dask_key_name='number')",
  );
  run(
    "last = client.compute(delayed(abs)(step, dask_key_name='last'), optimize_graph=False); last.exception(); print('FAILED')",
  );
  await cluster.printed(/FAILED/);
  await expect(dap.request("dask/measureTask", { key: "nothing" })).rejects.toThrow(
    /^nothing cannot be fetched: the scheduler has forgotten/,
  );
  const size = await dap.request("dask/measureTask", { key: "last" });
  expect(size).toMatchObject({ key: "number", inputs: 1, absent: 1, unmeasured: 0 });
  expect(size.bytes).toBeCloseTo(3_000_000, -3);
  const configuration = await dap.request("dask/fetchTask", { key: "number", folder: folder() });

  const here = new Dap();
  try {
    await here.start({
      ...configuration,
      out: join(folder(), "task.daskscope"),
      debugpyFolder: debugpyFor("2025.1.0"),
    });
    const entry = await here.stop();
    expect([entry.reason, entry.top.name, await here.evaluate(entry.top, "record, len(suffix)")]).toEqual([
      "entry",
      "parse",
      "('x', 3000000)",
    ]);
    expect(placeOf(await here.onTo(entry, "next"))).toBe(at("first line"));
    const failed = await here.onTo(entry);
    expect([failed.reason, placeOf(failed)]).toEqual(["exception", at("raises")]);
  } finally {
    await here.close();
  }
  run(
    "print('LEFT', client.run_on_scheduler(lambda dask_scheduler: (dask_scheduler.tasks['text'].state, len(dask_scheduler.clients))))",
  );
  await cluster.printed(/LEFT \('released', 2\)/);
}

for (const [python, release] of Object.entries({ "3.10": "2022.6.0", "3.13": "2025.1.0" })) {
  test(`on Python ${python}, a task of an attached cluster stops and steps while the rest runs`, async ({
    dap,
    expect,
    onTestFinished,
  }) => {
    const { cluster, path, run, breakAt, at, line } = await attached(dap, expect, release, onTestFinished);
    const points = [
      { line: line("in scale") - 1, condition: "x > 10" },
      { line: line("logged"), logMessage: "logged {number}" },
      { line: 1 },
    ];
    expect(await breakAt(path, ...points)).toMatchObject([
      { verified: true, line: line("in scale") },
      { verified: true },
      { verified: false, message: expect.stringContaining("in no function") },
    ]);
    run("scaled = client.submit(job.scale, 20, key='scale')");
    const stop = await dap.stop();
    expect([stop.reason, stop.allThreadsStopped, placeOf(stop)]).toEqual([
      "breakpoint",
      false,
      at("in scale"),
    ]);
    expect(await dap.threadNames()).toContain("worker 0 (scale)");
    run("print('OTHERS', client.gather([client.submit(job.scale, 1), client.submit(job.logged, 7)]))");
    await cluster.printed(/OTHERS \[3, -7\]/);
    await dap.printed("logged 7\n");
    expect(await findingsAfterAWhile(dap, expect)).toEqual([]);

    expect(await dap.variables(stop.top, "Locals")).toEqual({ x: "20" });
    expect(
      await dap.evaluate(stop.top, "from distributed import get_worker; print('on'); get_worker().name"),
    ).toBe("on\n0");
    const endless = expect(dap.evaluate(stop.top, "while True: pass")).rejects.toThrow("cancelled");
    await dap.request("cancel", { requestId: dap.seq });
    await endless;
    expect(await dap.setLocal(stop.top, "x", "x + 1")).toBe("21");
    expect(placeOf(await dap.onTo(stop, "next"))).toBe(at("calls double"));
    expect(placeOf(await dap.onTo(stop, "stepIn"))).toBe(at("in double"));
    expect(placeOf(await dap.onTo(stop, "stepOut"))).toBe(at("calls double"));
    expect(placeOf(await dap.onTo(stop, "next"))).toBe(at("returns"));
    const { targets } = await dap.request("gotoTargets", { source: { path }, line: line("calls double") });
    const jumped = await dap.onTo(stop, "goto", { targetId: targets[0].id });
    expect(placeOf(jumped)).toBe(at("calls double"));
    await dap.evaluate(jumped.top, "offset = 1000");
    expect(placeOf(await dap.onTo(stop, "next"))).toBe(at("returns"));
    await dap.request("stepOut", { threadId: stop.threadId });
    run("print('SCALED', scaled.result())");
    await cluster.printed(/SCALED 1042/);

    await dap.request("dask/cells", { cells: [{ ...CELL, text: `%load_ext something\n${CELL.text}` }] });
    await breakAt(CELL.path, { line: 3 });
    run("cleaned = client.submit(job.clean, ' word ')");
    const inCell = await dap.stop();
    expect(placeOf(inCell)).toBe(`${CELL.path}:3`);
    const called = await dap.onTo(inCell);
    expect([placeOf(called), await dap.evaluate(called.top, "cleaned")]).toEqual([
      `${CELL.path}:4`,
      "'word'",
    ]);
    await dap.request("continue", { threadId: called.threadId });

    run(
      "client.submit(job.parse, 'unwanted', key='other').exception(); parsed = client.submit(job.parse, 'oops', key='parse')",
    );
    const failed = await dap.stop();
    expect([failed.reason, placeOf(failed)]).toEqual(["exception", at("raises")]);
    expect(await dap.evaluate(failed.top, "attempt")).toBe("'OOPS'");
    expect(await findingsAfterAWhile(dap, expect)).toEqual([]);
    await dap.request("continue", { threadId: failed.threadId });

    await debugsAFailedTaskHere(dap, expect, { cluster, run, at });

    run("print('CROWD', sum(client.gather(client.map(job.scale, range(100, 120)))))");
    const crowd = [await dap.stop(), await dap.stop(), await dap.stop(), await dap.stop()];
    expect(crowd.map(({ preserveFocusHint }) => preserveFocusHint)).toEqual([false, true, true, true]);
    await dap.printed("4 tasks are stopped");
    await dap.request("dask/letGo");
    await cluster.printed(/CROWD 4400/);
    expect(dap.events.filter(({ event }) => event === "stopped")).toEqual([]);

    await breakAt(CELL.path);
    run("left = client.submit(job.clean, ' left ')");
    await dap.stop();
    await dap.request("disconnect");
    run(
      "print('DETACHED', left.result(), sys.breakpointhook is sys.__breakpointhook__, client.submit(sys.gettrace).result())",
    );
    await cluster.printed(/DETACHED left True None/);
  });
}
