/** The wheel, in a fresh environment with no Node on PATH. `wheel.long.ts` has the costlier cases. */
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { addPackages, install } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { packageWheel } from "../../scripts/lib/wheel.ts";
import { folder, lineOf } from "../support/cli.ts";
import { programsOf } from "../support/installing.ts";

const [environment, cwd] = [folder(), folder()];
const run = programsOf(environment, cwd);
const JOB = join(cwd, "job.py");
const raised = () => `'twelve', in parse (job.py:${lineOf(JOB, "# raises")})`;

const CHANGES = `
import importlib.metadata, sys
print(sorted({file.parts[0].partition("-")[0] for file in importlib.metadata.files("daskscope")} - {".."}))
import daskscope.pytest_plugin
print([name for name in sys.modules if "dask" in name])
`;

const OBEDIENT = `
import signal, sys
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
print("IN", sys.prefix, flush=True)
signal.pause()
`;

describe.sequential("the wheel", () => {
  let wheel;
  beforeAll(() => {
    cpSync(join(ROOT, "test", "wheel"), cwd, { recursive: true });
    wheel = packageWheel(folder());
    install(environment, [wheel, "pytest"]);
  }, 300_000);

  test("changes nothing until it is asked, and records with only Python and Dask", async () => {
    expect((await run("python", "-c", CHANGES).ended).stdout).toBe(
      "['daskscope', 'daskscope_probe']\n['daskscope', 'daskscope.pytest_plugin']\n",
    );
    const recorded = await run("python", "-m", "daskscope", "run", "--out", "flight", "job.py").ended;
    expect([recorded.code, recorded.stderr]).toEqual([1, expect.stringContaining("daskscope: recorded")]);
    const { code, stderr } = await run("daskscope", "run", "job.py").ended;
    expect([code, stderr]).toEqual([2, expect.stringMatching(/extra \[cli\].*\n.*python -m daskscope run/)]);
  });

  test("with [cli], has the command, which uses its own Python and passes signals on", async () => {
    addPackages(environment, [`${wheel}[cli]`]);
    const checked = await run("python", "-m", "daskscope", "check", "flight").ended;
    expect([checked.code, checked.stdout]).toEqual([1, expect.stringContaining(raised())]);

    const script = programsOf(environment, cwd, { PATH: "" })("daskscope", "run", "-c", OBEDIENT);
    expect((await script.printed(/IN (.*)\n/))[1]).toBe(environment);
    script.child.kill("SIGTERM");
    expect((await script.ended).code).toBe(7);
  });

  test("answers about what has just happened, while it records", async () => {
    const { stdout, stderr } = await run("python", "job.py", "ask").ended;
    expect(JSON.parse(stdout || "null"), stderr).toMatchObject([
      [{ key: "('parse', 1)", state: "erred" }],
      [{ check: "task-error", message: expect.stringContaining(raised()) }],
    ]);
  });

  test("explains a failing test, and keeps only its recording", async () => {
    const { code, stdout } = await run("pytest", "--daskscope", "--tb=short", "few_tests.py").ended;
    const kept = readdirSync(join(cwd, "daskscope-failures"));
    expect([code, kept], stdout).toEqual([1, [expect.stringMatching(/^test_waits-/)]]);
    expect(stdout.match(/^-+ daskscope -+$/gm)).toHaveLength(1);
    expect(stdout).toMatch(/`train` \(.*few_tests\.py:\d+\): .* needs resource GPU=1/);
    expect(stdout).toContain(`kept in ${join(cwd, "daskscope-failures", kept[0])}\n`);
    expect(stdout).toContain("2 failed, 1 passed");
    const listed = await run("daskscope", "tasks", join("daskscope-failures", kept[0]), "--json").ended;
    expect(JSON.parse(listed.stdout).tasks.map(({ key }) => key)).toEqual(["train"]);
  });
});
