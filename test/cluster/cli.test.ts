import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { barePython, pythonFor } from "../../scripts/lib/python.ts";
import { daskscope, example, folder, record, scenario, start, write } from "../support/cli.ts";

const PYTHON = ["--python", pythonFor("newest")];

test("run passes arguments, output and the exit code through, and keeps the recording of a crash", async ({
  expect,
}) => {
  const script = write(
    "crash.py",
    "import sys\nprint(sys.argv[1:], __name__)\nprint('to stderr', file=sys.stderr)\nsys.exit(7)\n",
  );
  const { code, stdout, stderr, summary } = await record(script, { args: ["--out", "-m", "a b"] });
  expect([code, stdout]).toEqual([7, "['--out', '-m', 'a b'] __main__\n"]);
  expect(stderr).toMatch(/^to stderr\n.*crash.py ended with exit code 7/s);
  expect(summary.complete).toBe(true);
});

test("a script that logs while its interpreter ends still exits", async ({ expect }) => {
  const { code, stderr, summary } = await record(scenario("lifecycles"), { args: ["logs_while_exiting"] });
  expect([code, summary.complete]).toEqual([0, true]);
  expect(stderr).toContain("never retrieved");
});

test("--fail-on turns findings into an exit code, and --level re-ranks them", async ({ expect }) => {
  const run = (options) => record(scenario("faults"), { release: "lean", args: ["collisions"], options });
  const [lenient, strict] = [
    await run(["--fail-on", "error"]),
    await run(["--fail-on", "error", "--level", "key-collision=error"]),
  ];
  expect([lenient.code, strict.code]).toEqual([0, 1]);
  const codes = [
    [],
    ["--level", "key-collision=off"],
    ["--level", "key-collision=info"],
    ["--level", "nonsense=off"],
  ].map(async (options) => (await daskscope(["check", lenient.file, ...options])).code);
  expect(await Promise.all(codes)).toEqual([1, 0, 0, 2]);
});

test("each bad start gets one message with its remedy, and leaves no file", async ({ expect }) => {
  const old = folder();
  for (const name of ["distributed", "distributed-2021.10.0.dist-info"]) mkdirSync(join(old, name));
  write("__init__.py", "", join(old, "distributed"));
  write(
    "METADATA",
    "Metadata-Version: 2.1\nName: distributed\nVersion: 2021.10.0\n",
    join(old, "distributed-2021.10.0.dist-info"),
  );
  const script = example("missing_resource");
  for (const [args, env, message] of [
    [["--python", "/no/such/python", script], {}, /There is no Python at \/no\/such\/python\. Choose/],
    [["--python", script, script], {}, /did not run as a Python interpreter/],
    [
      ["--python", barePython(), script],
      {},
      /has no "distributed" package\. Install it with: .* -m pip install distributed/,
    ],
    [
      ["--python", barePython(), script],
      { PYTHONPATH: old },
      /distributed 2021\.10\.0 is not supported.*2022\.4\.2 or later.*--upgrade/,
    ],
    [[...PYTHON, "absent.py"], {}, /There is no script absent\.py/],
    [[...PYTHON, "--out", join(script, "x.daskscope"), script], {}, /cannot be written/],
  ]) {
    const cwd = folder();
    const { code, stderr } = await daskscope(["run", ...args], { cwd, env: { ...process.env, ...env } });
    expect([code, stderr.split("\n").length, readdirSync(cwd)], stderr).toEqual([2, 2, []]);
    expect(stderr).toMatch(message);
  }
});

test("the user's own sitecustomize and preloads still run", async ({ expect }) => {
  const site = join(write("sitecustomize.py", "import os\nos.environ['MINE'] = 'ran'\n"), "..");
  const script = write(
    "job.py",
    `import os, sys\nfrom distributed import Client\nif __name__ == "__main__":\n    with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as c:\n        print(os.environ["MINE"], c.submit(os.getenv, "PRELOADED").result())\n`,
  );
  const env = {
    PYTHONPATH: site,
    DASK_DISTRIBUTED__WORKER__PRELOAD: JSON.stringify([
      write("mine.py", "import os\nos.environ['PRELOADED'] = 'too'\n"),
    ]),
  };
  const { stdout, summary } = await record(script, { release: "lean", env });
  expect([stdout, summary.tasks]).toEqual(["ran too\n", 1]);
});

test("a release that lacks a hook loses only that feature, with one notice", async ({ expect }) => {
  const site = write(
    "sitecustomize.py",
    "import distributed.stealing\ndel distributed.stealing.WorkStealing.log\n",
  );
  const { summary, faults } = await record(scenario("faults"), {
    release: "lean",
    args: ["collisions"],
    env: { PYTHONPATH: join(site, "..") },
  });
  expect(summary.notices).toEqual([expect.stringMatching(/^Not recorded: steals \(AttributeError/)]);
  expect(faults).toHaveLength(2);
});

test("run -m pytest watches every cluster, and changes no outcome", async ({ expect }) => {
  const args = [
    "-m",
    "pytest",
    "-q",
    "-rA",
    "--tb=no",
    "-p",
    "no:cacheprovider",
    "--show-capture=no",
    scenario("suite"),
  ];
  const outcomes = (stdout) =>
    stdout
      .split("\n")
      .filter((line) => /^(PASSED|FAILED|ERROR)/.test(line))
      .map((line) => line.replace(/ .*::| - .*/g, " ").trim());
  const [bare, watched] = [
    await start(pythonFor("newest"), args, { cwd: folder() }).ended,
    await record(args),
  ];
  expect(outcomes(bare.stdout)).toEqual([
    "PASSED test_computes",
    "PASSED test_reads_logs",
    "PASSED test_with_nanny",
    "PASSED test_in_processes",
    "FAILED test_fails",
  ]);
  expect([outcomes(watched.stdout), watched.code]).toEqual([outcomes(bare.stdout), bare.code]);
  expect(watched.summary.workers).toBe(9);
  expect(watched.faults).toEqual([]);
});

test("with the restart setting, a leaking job that would hang finishes, and no task is blamed", async ({
  expect,
}) => {
  const { stdout, stderr, faults } = await record(scenario("jobs"), {
    args: ["leaking"],
    options: ["--restart-paused"],
  });
  expect(stdout, stderr).toBe("OUTCOME: (True, 0)\n");
  expect(stderr).toMatch(/worker \d was restarted\./);
  expect(faults.filter(({ check }) => check !== "worker-stuck-paused" && check !== "memory-leak")).toEqual(
    [],
  );
});

test("the restart setting leaves alone a long task that holds memory for a while", async ({ expect }) => {
  const { stdout, faults } = await record(scenario("healthy"), {
    args: ["holds_memory_a_while"],
    options: ["--restart-paused"],
  });
  expect([stdout, faults]).toEqual(["OUTCOME: (215000000, True, True)\n", []]);
});
