/** What is written over and what is kept, and how a failure of the environment is told. */
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { resolveRunOptions } from "../../extension/session/options.ts";
import { RECORDING, writeOutput } from "../../extension/session/outputs.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, daskscope, folder, json, start, write } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { Dap } from "../support/dap.ts";
import { fixture } from "../support/events.ts";

const PYTHON = ["--python", pythonFor("newest")];
const TOUR = fixture("format-1.daskscope");
const OLD = fs.readFileSync(TOUR);

/** A folder with notes, last night's recording, and a script that exits with its argument. */
function workplace() {
  const cwd = folder();
  const before = {
    "notes.txt": "mine",
    "old.daskscope": OLD,
    "job.py": "import sys\nsys.exit(int(sys.argv[1]))",
  };
  for (const [name, content] of Object.entries(before)) write(name, content, cwd);
  const read = (name) => fs.readFileSync(join(cwd, name));
  return {
    cwd,
    read,
    run: (...args) => daskscope(args, { cwd }),
    shell: (line, ...args) => start("sh", ["-c", line, "sh", process.execPath, CLI, ...args], { cwd }).ended,
    /** The files that are new, or not as they were. */
    changed: () => fs.readdirSync(cwd).filter((name) => !read(name).equals(Buffer.from(before[name] ?? "?"))),
  };
}

test.each([
  ["run", (out) => ["run", ...PYTHON, "--out", ...out, "job.py", "0"]],
  ["export as CSV", (out) => ["export", TOUR, "--format", "csv", "--out", ...out]],
  ["export as a trace", (out) => ["export", TOUR, "--format", "perfetto", "--out", ...out]],
  ["--junit", (out) => ["check", TOUR, "--junit", ...out]],
])("%s replaces a file of its own kind, and any other only with --force", async (_, command) => {
  const { run, changed } = workplace();
  expect(await run(...command(["notes.txt"]))).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringMatching(
      /^daskscope: .*notes\.txt exists, and is not a .* --force to replace it\.\n$/,
    ),
  });
  expect(changed()).toEqual([]);
  expect((await run(...command(["notes.txt", "--force"]))).code).toBeLessThan(2);
  expect(changed()).toEqual(["notes.txt"]);
  expect((await run(...command(["notes.txt"]))).code).toBeLessThan(2);
});

test("an input is never written over, under any name or with --force", async () => {
  const { cwd, run, read } = workplace();
  fs.linkSync(join(cwd, "old.daskscope"), join(cwd, "hard"));
  fs.symlinkSync("job.py", join(cwd, "soft"));
  const refusals = [
    ["export", "old.daskscope", "--format", "csv", "--force", "--out", "hard"],
    ["run", "--force", "--out", "soft", "job.py"],
    ["run", "--force", "--out", "job.py", "-m", "job"],
    ["run", "--force", "--out", "notes.txt", "job.py", "--input=notes.txt"],
    ["attach", "notes.txt", "--force", "--out", "notes.txt"],
  ].map((args) => run(...args));
  for (const { code, stderr } of await Promise.all(refusals))
    expect([code, stderr]).toEqual([2, expect.stringMatching(/--out names .* itself\.\n$/)]);
  expect([`${read("notes.txt")}`, `${read("job.py")}`.slice(0, 6), read("hard")]).toEqual([
    "mine",
    "import",
    OLD,
  ]);
  const inFolder = { path: join(cwd, "notes.txt"), kind: RECORDING, inputs: [{ path: cwd }], force: true };
  await expect(writeOutput(inFolder, ["new"])).rejects.toThrow("which are read");
});

test("a refused attach leaves no file, and keeps the one that was there", async () => {
  const { cwd, run, changed } = workplace();
  const refusals = [[], ["--out", "old.daskscope"], ["--out", "new/folder/run.daskscope"]].map((out) =>
    run("attach", ...PYTHON, "nonsense", ...out),
  );
  expect((await Promise.all(refusals)).map(({ code }) => code)).toEqual([2, 2, 2]);
  const dap = new Dap();
  const config = { request: "attach", python: PYTHON[1], cwd, address: "nonsense", out: "old.daskscope" };
  await expect(dap.start(config).finally(() => dap.close())).rejects.toThrow("not a scheduler's address");
  expect(dap.events.map(({ event }) => event)).not.toContain("dask/recording");
  expect(changed()).toEqual([]);
});

test("a script that fails before it uses Dask keeps the old recording, and one that succeeds does not", async () => {
  const { cwd, run, changed } = workplace();
  const exiting = (code) => run("run", ...PYTHON, "--out", "old.daskscope", "job.py", code);
  expect(await exiting("3")).toMatchObject({ code: 3, stderr: expect.stringContaining("is as it was") });
  expect(changed()).toEqual([]);
  await exiting("0");
  expect(changed()).toEqual(["old.daskscope"]);
  expect((await json("check", join(cwd, "old.daskscope"))).summary).toMatchObject({ tasks: 0, exitCode: 0 });
});

test("a launch configuration needs force to write over another kind of file", async () => {
  const config = { cwd: workplace().cwd, program: "job.py", out: "notes.txt", python: PYTHON[1] };
  await expect(resolveRunOptions(config)).rejects.toThrow('or give "force": true to replace it');
  expect(await resolveRunOptions({ ...config, force: true })).toMatchObject({ force: true });
});

test("a write that fails half way leaves what was there, and one that ends follows a link", async () => {
  const { cwd, shell, changed, read } = workplace();
  for (const out of ["notes.txt", "new.csv"]) {
    const args = ["export", TOUR, "--format", "csv", "--force", "--out", out];
    expect(await shell('ulimit -f 1; exec "$@"', ...args)).toMatchObject({
      code: 2,
      stderr: `daskscope: ${out} cannot be written: the file has reached the limit on its size.\n`,
    });
  }
  expect(changed()).toEqual([]);
  fs.symlinkSync("old.daskscope", join(cwd, "latest"));
  await writeOutput({ path: join(cwd, "latest"), kind: RECORDING }, ["new"]);
  expect([`${read("old.daskscope")}`, fs.statSync(join(cwd, "latest")).mode & 0o777]).toEqual(["new", 0o600]);
});

test("a run that could not write its file does not say that it recorded", async () => {
  const { code, stderr } = await workplace().run("run", ...PYTHON, "--out", "/dev/full", "job.py", "0");
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining("/dev/full has none of this run: the disk is full"),
  ]);
  expect(stderr).not.toContain("recorded");
});

test("--require-complete fails a source that is cut short, and a run that could not be written", async () => {
  const { cwd, run } = workplace();
  const whole = fs.readFileSync(corpusFile("healthy_polling"));
  write("whole.daskscope", whole, cwd);
  write("cut.daskscope", whole.subarray(0, -20), cwd);
  const ran = await Promise.all([
    run("check", "whole.daskscope", "--require-complete"),
    run("check", "cut.daskscope"),
    run("check", "cut.daskscope", "--require-complete"),
    run("run", ...PYTHON, "--require-complete", "--out", "/dev/full", "job.py", "0"),
  ]);
  expect(ran.map(({ code }) => code)).toEqual([0, 0, 1, 1]);
});

const RUN = ["run", ...PYTHON, "job.py", "5"];
const FULL = /^daskscope: Standard output cannot be written: the disk is full\.\n$/;

test.each([
  ['"$@" >/dev/full', ["check", TOUR], 2, FULL],
  ['"$@" >/dev/full', ["export", TOUR, "--format", "csv"], 2, FULL],
  ['"$@" >/dev/full', ["--help"], 2, FULL],
  ['"$@" 2>/dev/full', RUN, 5, /^$/],
  ['TMPDIR=$PWD/absent "$@"', RUN, 5, /^daskscope: job\.py ended with exit code 5/],
  [
    'mkdir gone; cd gone; rmdir ../gone; "$@"',
    RUN,
    2,
    /^daskscope: The working folder no longer exists.*\n$/,
  ],
])("%s prints no stack", async (line, args, code, stderr) => {
  expect(await workplace().shell(line, ...args)).toMatchObject({
    code,
    stderr: expect.stringMatching(stderr),
  });
});

test("why --at counts a negative time back from the end", async () => {
  const [{ summary }, before, tooEarly] = await Promise.all([
    json("check", TOUR),
    json("why", TOUR, "report", "--at", "-3"),
    json("why", TOUR, "report", "--at", "-9999"),
  ]);
  expect([before.at, before.chain.at(-1).key, tooEarly.at]).toEqual([summary.seconds - 3, "train", 0]);
});
