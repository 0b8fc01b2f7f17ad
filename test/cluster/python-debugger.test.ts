/** What VS Code's Python debugger does, done on real clusters. Each session covers much, since starting one is the cost. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { debugpyFor } from "../../scripts/lib/python.ts";
import { inTerminal, isAlive, lineOf, scenario, write } from "../support/cli.ts";
import { marked, placeOf, test } from "../support/debugging.ts";
import { ifLong } from "../support/long.ts";

const program = scenario("developer");
const at = marked(program);
const line = (marker) => lineOf(program, `# ${marker}`);

const PYTHONS = {
  "3.10, with debugpy 1.8.5": () => ({ release: "2022.6.0", env: { PYTHONPATH: debugpyFor("2022.6.0") } }),
  "3.10": () => ({ release: "2022.6.0" }),
  "3.13": () => ({ release: "2025.1.0", env: { PYTHONPATH: debugpyFor("2025.1.0") } }),
  "that has the newest Dask": () => ({ release: "lean" }),
};

async function usesTheConsole(dap, expect, { top }) {
  const frameId = top.id;
  expect(await dap.evaluate(top, "client.submit(abs, -5).result()")).toBe("5");
  const endless = dap.evaluate(top, "__import__('distributed').Event('never').wait()");
  const cancelled = expect(endless).rejects.toThrow("cancelled");
  const progress = await dap.until(() =>
    dap.events.find(({ event, body }) => event === "progressStart" && body.requestId === dap.seq),
  );
  await dap.until(() => dap.output.match(/The cluster runs until/g)?.length >= 2);
  await dap.request("cancel", { progressId: progress.body.progressId });
  await cancelled;

  expect(await dap.setLocal(top, "factor", "2 + 3")).toBe("5");
  await dap.request("setExpression", { frameId, expression: "options['offset']", value: "1000" });
  const hover = await dap.request("evaluate", { frameId, expression: "options", context: "hover" });
  expect(hover.result).toBe("{'offset': 1000}");
  const { variables } = await dap.request("variables", { variablesReference: hover.variablesReference });
  expect(variables[0].evaluateName).toBe("options['offset']");
  const { targets } = await dap.request("completions", { frameId, text: "client.subm", column: 12 });
  expect(targets.map(({ label }) => label)).toEqual(["submit"]);
}

async function stepsAndJumps(dap, expect, first) {
  expect(placeOf(await dap.onTo(first, "next"))).toBe(at("twice"));
  const submitting = await dap.onTo(first, "next");
  const { targets } = await dap.request("gotoTargets", { source: { path: program }, line: line("twice") });
  const jumped = await dap.onTo(submitting, "goto", { targetId: targets[0].id });
  expect([jumped.reason, placeOf(jumped)]).toEqual(["goto", at("twice")]);
  expect(placeOf(await dap.onTo(jumped, "next"))).toBe(at("submits"));
}

async function pauses(dap, expect) {
  await expect.poll(() => existsSync(join(dap.cwd, "spinning"))).toBe(true);
  await dap.request("pause", { threadId: 1 });
  const script = await dap.stop();
  expect([script.reason, script.top.name, script.top.source.path]).toEqual(["pause", "tour", program]);
  expect(await dap.threadNames()).toEqual(
    expect.arrayContaining(["scheduler", "developer.py", "worker 0 (spin)"]),
  );
  expect(await dap.evaluate(script.top, "factor")).toBe("205");
  // The task is caught at its next line. So is the script, if it had yet to begin its wait.
  let task = await dap.stop();
  if (task.threadId === script.threadId) task = await dap.stop();
  expect([task.reason, task.preserveFocusHint, task.allThreadsStopped, task.top.name]).toEqual([
    "pause",
    true,
    false,
    "spin",
  ]);
  await dap.setLocal(task.top, "going", "False");
  await dap.request("continue", { threadId: script.threadId });
}

for (const python of ["3.10, with debugpy 1.8.5", "3.13", ...ifLong("that has the newest Dask")]) {
  const config = PYTHONS[python];
  test(`on Python ${python}, the debugger does what Python's own does`, async ({ dap, expect }) => {
    const filters = [{ filterId: "task-error" }, { filterId: "uncaught" }];
    await dap.launch({ program, args: ["tour"], ...config() }, { filters });
    const inScript = await dap.stop();
    expect([inScript.reason, placeOf(inScript)]).toEqual(["breakpoint", at("in the script")]);
    await usesTheConsole(dap, expect, inScript);
    await stepsAndJumps(dap, expect, inScript);

    expect(placeOf(await dap.onTo(inScript, "stepIn"))).toBe(at("after submit"));
    const inTask = await dap.onTo(inScript);
    expect([inTask.reason, placeOf(inTask)]).toEqual(["breakpoint", at("in the task")]);
    const breakpoints = [{ line: line("crowded") }, { line: line("logged"), logMessage: "logged {number}" }];
    await dap.request("setBreakpoints", { source: { path: program }, breakpoints });
    expect(placeOf(await dap.onTo(inTask, "next"))).toBe(at("calls double"));
    expect(placeOf(await dap.onTo(inTask, "stepIn"))).toBe(at("in double"));
    expect(placeOf(await dap.onTo(inTask, "stepOut"))).toBe(at("calls double"));

    const crowded = await dap.onTo(inTask, "stepOut");
    expect([crowded.reason, placeOf(crowded)]).toEqual(["breakpoint", at("crowded")]);
    await dap.printed("SCALED 2410");
    const number = await dap.evaluate(crowded.top, "number");
    const next = await dap.onTo(crowded);
    expect(placeOf(next)).toBe(at("crowded"));
    expect(await dap.evaluate(next.top, "number")).not.toBe(number);
    await dap.request("dask/letGo");

    const failed = await dap.stop();
    expect([failed.reason, placeOf(failed)]).toEqual(["exception", at("raises")]);
    await dap.printed("CROWD 45");
    await dap.printed("logged 7");
    const { details } = await dap.request("exceptionInfo", { threadId: failed.threadId });
    expect(details.stackTrace).toMatch(/in parse\n {4}return int\(attempt\).*\nValueError: invalid literal/);
    await dap.request("continue", { threadId: failed.threadId });

    await pauses(dap, expect);
    await dap.printed("SPUN spun");
    const { body } = await dap.until(() => dap.events.find(({ body }) => body?.reason === "exception"));
    const [top] = (await dap.request("stackTrace", { threadId: body.threadId })).stackFrames;
    expect([placeOf({ top }), await dap.evaluate(top, "left")]).toEqual([at("uncaught"), "'over'"]);
    await dap.request("continue", { threadId: body.threadId });
    expect(await dap.event("exited")).toEqual({ exitCode: 1 });
  });
}

for (const python of ["3.10", "3.13"]) {
  test(`on Python ${python}, a script in a terminal reads input, steps into Dask, and stops in a forked worker`, async ({
    dap,
    expect,
  }) => {
    let terminal;
    dap.runInTerminal = ({ args, cwd }) => {
      terminal = inTerminal(args, { cwd });
      return {};
    };
    const lines = { [program]: [{ line: line("in double") }, { line: line("not only my code") }] };
    const config = { program, args: ["forked"], console: "integratedTerminal", justMyCode: false };
    await dap.launch({ ...config, ...PYTHONS[python]() }, { lines });
    await terminal.printed(/Which number\? /);
    terminal.child.stdin.write("21\n");
    const submitting = await dap.stop();
    const inDask = await dap.onTo(submitting, "stepIn");
    expect([inDask.top.name, inDask.top.source.origin, inDask.top.presentationHint]).toEqual([
      "submit",
      "library",
      undefined,
    ]);
    const script = await dap.evaluate(inDask.top, "__import__('os').getpid()");

    const inTask = await dap.onTo(inDask);
    expect([placeOf(inTask), await dap.evaluate(inTask.top, "x")]).toEqual([at("in double"), "21"]);
    expect(await dap.evaluate(inTask.top, "__import__('os').getppid()")).toBe(script);
    await dap.request("continue", { threadId: inTask.threadId });
    await terminal.printed(/DOUBLED 42/);
    expect(await dap.event("exited")).toEqual({ exitCode: 3 });
    expect((await terminal.ended).code).toBe(3);
  });
}

test("without debugging nothing stops, and Stop ends a script in a terminal with its children", async ({
  dap,
  expect,
}) => {
  const script =
    'import subprocess\nbreakpoint()\nprint("CHILD", subprocess.Popen(["sleep", "600"]).pid)\ninput()\n';
  let terminal;
  dap.runInTerminal = ({ args, cwd }) => {
    terminal = inTerminal(args, { cwd });
    return {};
  };
  await dap.launch({ program: write("job.py", script), noDebug: true, console: "integratedTerminal" });
  const [, child] = await terminal.printed(/CHILD (\d+)\s/);
  await dap.request("disconnect");
  await terminal.ended;
  await expect.poll(() => isAlive(Number(child))).toBe(false);
  expect(dap.events.filter(({ event }) => event === "stopped")).toEqual([]);
});
