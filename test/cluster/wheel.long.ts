/** Installing the Python package from a git URL, and `pytest --daskscope` on clusters of every kind. */
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { install } from "../../scripts/lib/python.ts";
import { onPath, ROOT } from "../../scripts/lib/steps.ts";
import { packageWheel } from "../../scripts/lib/wheel.ts";
import { folder, json, start, write } from "../support/cli.ts";
import { gitUrlOfTree, programsOf } from "../support/installing.ts";

function project() {
  const cwd = folder();
  cpSync(join(ROOT, "test", "wheel"), cwd, { recursive: true });
  return cwd;
}

test.sequential("pip installs from a git URL, with no Node on PATH", { timeout: 600_000 }, async () => {
  const [environment, tools] = [folder(), folder()];
  install(environment, []);
  for (const name of ["git", "sh", "uname", "sed", "basename"]) symlinkSync(onPath(name), join(tools, name));
  const env = { ...process.env, PATH: tools, NODE_EXTRA_CA_CERTS: process.env.DASKSCOPE_NPM_CA_CERTS };
  const wanted = `daskscope[cli] @ ${await gitUrlOfTree()}`;
  const installed = await start(join(environment, "bin", "pip"), ["install", wanted], { env }).ended;
  expect(installed.code, installed.stderr).toBe(0);
  const { code, stderr } = await programsOf(environment, project())("daskscope", "run", "job.py").ended;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/error \[task-error\].*\n.*in parse \(job\.py/)]);
});

describe.sequential("pytest --daskscope, without the extra [cli]", () => {
  const [environment, withNode] = [folder(), { PATH: folder() }];
  const keptIn = (cwd) => readdirSync(join(cwd, "daskscope-failures")).sort();
  const testsOf = (kept) => kept.map((name) => name.split("-")[0]);
  const outcomesOf = ({ stdout }) => stdout.match(/^(PASSED|FAILED|ERROR|XFAIL) \S+::\S+/gm).sort();
  beforeAll(() => {
    install(environment, [packageWheel(folder()), "pytest", "pytest-asyncio", "pytest-xdist"]);
    symlinkSync(process.execPath, join(withNode.PATH, "node"));
  }, 300_000);

  test("explains each failure, and changes no outcome", async () => {
    const cwd = project();
    const pytest = (...args) =>
      programsOf(environment, cwd, withNode)("pytest", "-rA", "many_tests.py", ...args).ended;
    const usual = outcomesOf(await pytest());
    expect([usual.length, existsSync(join(cwd, "daskscope-failures"))]).toEqual([9, false]);
    expect(outcomesOf(await pytest("--daskscope", "--junit-xml=out.xml"))).toEqual(usual);

    const cases = readFileSync(join(cwd, "out.xml"), "utf8").split("<testcase ");
    const about = (name) => cases.find((each) => each.includes(`name="${name}"`)).split("- daskscope -")[1];
    expect(about("test_bad_in_the_test")).toContain("[task-error] `in-the-test` raised ZeroDivisionError");
    expect(about("test_bad_setup")).toContain("[task-error] `in-a-nanny` raised ZeroDivisionError");
    expect(about("test_bad_script")).toContain("[task-error] `parse` raised ValueError");
    expect(about("test_bad_async")).toContain("[task-error] `async` raised ZeroDivisionError");
    expect(about("test_bad_poison")).toMatch(/^error \[poison-task\] `poison`/m);
    expect(about("test_bad_slow")).toMatch(/`slow` .*has been running.*began before this test.*poison-task/s);

    const kept = keptIn(cwd);
    expect(testsOf(kept)).toEqual(
      ["async", "in_the_test", "poison", "script", "setup"].map((end) => `test_bad_${end}`),
    );
    const { summary, findings } = await json("check", join(cwd, "daskscope-failures", kept[0]));
    expect([summary.complete, findings.map(({ check }) => check)]).toEqual([true, ["task-error"]]);
  });

  test("keeps recordings with no Node, also under xdist", async () => {
    const cwd = project();
    const { stdout } = await programsOf(environment, cwd)("pytest", "--daskscope", "-n2", "few_tests.py")
      .ended;
    const kept = keptIn(cwd);
    expect(testsOf(kept), stdout).toEqual(["test_waits"]);
    expect(stdout).toMatch(/The findings cannot be shown\. .*extra \[cli\]/);
    expect(stdout).toContain(`${kept[0]}\n  for few_tests.py::test_waits`);
  });

  test("keeps the recording of a test that is interrupted", async () => {
    const cwd = project();
    const hangs = `from few_tests import client
def test_hangs(client):
    future = client.submit(abs, 1, key="train", resources={"GPU": 1})
    client.submit(abs, 2).result()
    print("WAITING", flush=True)
    future.result()
`;
    const pytest = programsOf(environment, cwd)(
      "pytest",
      "--daskscope",
      "-s",
      write("test_it.py", hangs, cwd),
    );
    await pytest.printed(/WAITING\n/);
    pytest.child.kill("SIGINT");
    expect((await pytest.ended).stdout).toContain("for test_it.py::test_hangs (interrupted)");
    const { chain } = await json("why", join(cwd, "daskscope-failures", keptIn(cwd)[0]), "train");
    expect(chain[0].reason).toContain("GPU=1");
  });

  test("runs the tests all the same if it cannot record, or daskscope records them already", async () => {
    const cwd = project();
    const words = ["--daskscope", "-pno:asyncio", "-W", "error::pytest.PytestWarning", "few_tests.py"];
    const run = programsOf(environment, cwd, withNode);
    const blocked = await run("pytest", ...words, "--daskscope-out=job.py/kept").ended;
    expect(blocked.stdout).toMatch(/The recording cannot be written in .*2 failed, 1 passed/s);
    expect(blocked.stdout).not.toContain("Kept");
    const nested = await run("daskscope", "run", "-m", "pytest", ...words).ended;
    expect(nested.stdout).toMatch(/records this whole run already.*2 failed, 1 passed/s);
  });
});
