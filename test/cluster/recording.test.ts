/** What a recording holds, on every supported release, and what it survives. */
import { once } from "node:events";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { test } from "vitest";
import { prefixOf } from "../../extension/protocol/keys.ts";
import { Index } from "../../extension/session/index/index.ts";
import { pythonFor, RELEASES } from "../../scripts/lib/python.ts";
import { CLI, folder, json, record, scenario, start, write } from "../support/cli.ts";
import { analysisOf, eventsOf, findingsOf, summaryOf } from "../support/events.ts";
import { LONG } from "../support/long.ts";

const jobs = scenario("jobs");

/** 10,000 tasks take 45 s of CPU, and get a fifth of a core on a busy machine. */
const LONG_TIMEOUT = 500_000;

// The newest takes longest, so it starts first.
for (const release of RELEASES.toReversed()) {
  const tasks = LONG && release === "newest" ? 10_000 : 600;
  test(`on ${release}, the record of ${tasks} tasks equals Dask's own logs, entry for entry`, {
    timeout: LONG_TIMEOUT,
  }, async ({ expect }) => {
    const { file, cwd, summary, findings, faults, stderr } = await record(jobs, {
      release,
      timeout: LONG_TIMEOUT,
      args: ["own_logs", String(tasks)],
    });
    expect(faults, stderr).toEqual([]);
    const index = join((await Index.of([file])).folder, "model");
    const made = statSync(index).ctimeMs;
    expect(await json("check", file)).toEqual({ summary, findings });
    expect(statSync(index).ctimeMs, "check used the index that the run had made").toBe(made);
    const dask = JSON.parse(readFileSync(join(cwd, "logs.json"), "utf8"));
    const events = await eventsOf(file);
    const of = (wanted) => events.filter(({ type }) => type === wanted);
    const address = (serial) => of("worker-joined").find(({ worker }) => worker === serial).address;

    expect(of("transition").map(({ key, from, to, stimulus }) => [key, from, to, stimulus])).toEqual(
      dask.transitions,
    );
    for (const { node, address: own } of of("node").filter(({ role }) => role === "worker")) {
      const recorded = of("worker-transition").filter((event) => event.node === node);
      expect(
        recorded.map(({ key, from, requested, to, stimulus }) => [key, from, requested, to, stimulus]),
      ).toEqual(dask.workers[own]);
    }
    expect(
      of("steal-request").map(({ key, victim, thief }) => [key, address(victim), address(thief)]),
    ).toEqual(dask.requests);
    const logged = of("steal-outcome").filter(
      ({ verdict }) => verdict !== "released" && verdict !== "ignored",
    );
    expect(logged.map(({ verdict, key, stimulus }) => [verdict, key, stimulus])).toEqual(dask.verdicts);

    expect(summary).toMatchObject({
      tasks: tasks + 100,
      workers: 2,
      streams: 7,
      dropped: 0,
      complete: true,
      notices: [],
    });
    expect(summary.transitions).toEqual({
      scheduler: dask.transitions.length,
      worker: Object.values(dask.workers).flat().length,
    });
    expect(summary.steals.confirmed).toBeGreaterThan(0);
    expect(of("run-end")).toHaveLength(tasks + 100);
    expect(
      of("task")
        .find(({ key }) => key === "('pair', 1)")
        .dependencies.toSorted(),
    ).toEqual(["('load', 1)", "('load', 2)"]);
    for (const type of ["transfer", "memory", "heartbeat", "topic", "stream-sample", "reader-end", "submit"])
      expect(of(type), type).not.toEqual([]);
  });
}

test("arguments and results stay out of the file, which only its owner can read", async ({ expect }) => {
  const { file, of } = await record(jobs, { args: ["secrets"] });
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(of("invalid-transition")).toHaveLength(1);
  expect(of("task-error")[0].stack[0].locals).toEqual([
    ["password", expect.stringContaining("not recorded")],
    ["hint", "11"],
  ]);
  expect(JSON.stringify(await eventsOf(file))).not.toContain("tell-nobody");
});

test("--no-locals keeps stacks and leaves out their variables", async ({ expect }) => {
  const { findings } = await record(jobs, { release: "lean", args: ["secrets"], options: ["--no-locals"] });
  const frames = findings.flatMap(({ stack }) => stack);
  expect(frames.length).toBeGreaterThan(5);
  expect(frames.flatMap(({ locals }) => locals)).toEqual([]);
});

function running(name) {
  const cwd = folder();
  const file = join(cwd, "run.daskscope");
  return {
    cwd,
    file,
    ...start(process.execPath, [CLI, "run", "--python", pythonFor("lean"), "--out", file, jobs, name], {
      cwd,
    }),
  };
}

test("when daskscope is killed, the job goes on to its end, and the recording opens as incomplete", async ({
  expect,
}) => {
  const { child, printed, ended, cwd, file } = running("steady");
  await printed(/WORKING/);
  await expect.poll(async () => summaryOf(await analysisOf(file)).tasks).toBeGreaterThan(0);
  child.kill("SIGKILL");
  await once(child, "exit");
  writeFileSync(join(cwd, "enough"), "");
  expect((await ended).stdout).toContain("OUTCOME:");
  expect((await json("check", file)).summary).toMatchObject({ workers: 2, complete: false });
});

test("what a worker was running is known after SIGKILL", async ({ expect }) => {
  const { child, printed, ended, file } = running("idle");
  const [, ...workers] = JSON.parse((await printed(/PIDS (.*)\n/))[1]);
  for (const pid of workers) process.kill(pid, "SIGKILL");
  const deaths = async () =>
    findingsOf(await analysisOf(file))
      .map(({ message }) => message)
      .join("\n");
  await expect.poll(deaths).toMatch(/killed by SIGKILL while running `sleeper`/);
  child.kill("SIGINT");
  await ended;
});

test("a collector that stops reading does not hold the job up, and catches up afterwards", async ({
  expect,
}) => {
  const { child, printed, ended, cwd, file } = running("steady");
  await printed(/WORKING/);
  child.kill("SIGSTOP");
  writeFileSync(join(cwd, "enough"), "");
  await expect.poll(() => existsSync(join(cwd, "total"))).toBe(true);
  child.kill("SIGCONT");
  expect((await ended).code).toBe(0);
  const { summary, findings } = await json("check", file);
  expect(findings).toEqual([]);
  expect(summary.tasks).toBeGreaterThanOrEqual(100);
  expect(summary.transitions.worker).toBeGreaterThanOrEqual(400);
});

test("a full disk costs only the rest of the recording", async ({ expect }) => {
  const cwd = folder();
  const file = join(cwd, "run.daskscope");
  // The limit is for daskscope alone: the script lifts it again.
  const script = write(
    "job.py",
    `import resource, runpy, sys\nresource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))\nsys.path.insert(0, ${JSON.stringify(join(jobs, ".."))})\nif __name__ == "__main__":\n    import jobs\n    sys.argv[1:] = ["own_logs", "600"]\n    jobs.main(vars(jobs))\n`,
    cwd,
  );
  const command = [
    "-c",
    'ulimit -S -f 20; exec "$@"',
    "bash",
    process.execPath,
    CLI,
    "run",
    "--python",
    pythonFor("lean"),
    "--out",
    file,
    script,
  ];
  const { stdout, stderr, code } = await start("bash", command, { cwd }).ended;
  expect([code, stdout]).toEqual([0, "OUTCOME: -89700\n"]);
  expect(stderr).toMatch(/cannot be written.*The job goes on/);
  expect((await json("check", file)).summary).toMatchObject({ workers: 2, complete: false });
});

test("near its size cap, a recording keeps a task in trouble with its story, and drops the rest", async ({
  expect,
}) => {
  const { summary, faults, file, why } = await record(jobs, {
    release: "lean",
    args: ["long_run"],
    options: ["--max-size", "0.2"],
  });
  expect(summary.complete).toBe(false);
  expect(summary.dropped).toBeGreaterThan(1000);
  expect(faults).toMatchObject([{ check: "unrunnable-task", keys: ["late"] }]);
  expect((await why("late"))[0].reason).toMatch(/GPU=1/);
  expect((await json("story", file, "source")).story.map(({ to }) => to)).toContain("memory");
});

test("the prefix that is read from a key is the one that Dask gives it", async ({ expect }) => {
  const first = fc.constantFrom(
    "load",
    "read_csv",
    "_(x)",
    "a.b",
    "é",
    "7,x",
    "<a.B at 0x1>",
    "0f".repeat(16),
  );
  const later = fc.constantFrom("csv", "assemble", "transfer", "12", "é", "0f".repeat(16), "");
  const names = fc.sample(fc.tuple(first, fc.array(later, { maxLength: 3 })), { seed: 3, numRuns: 300 });
  const program = `import json, sys
from dask.utils import key_split
keys = [key for name in json.loads(sys.stdin.buffer.read()) for key in (name, (name, 0))]
print(json.dumps([[str(key), key_split(key)] for key in keys]))`;
  const { child, ended } = start(pythonFor("lean"), ["-c", program]);
  child.stdin.end(JSON.stringify(names.map((words) => words.flat().join("-"))));
  const pairs = JSON.parse((await ended).stdout);
  expect(pairs).toHaveLength(600);
  expect(pairs.map(([key]) => [key, prefixOf(key)])).toEqual(pairs);
});
