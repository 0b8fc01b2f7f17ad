/** `run` and `attach` on a real terminal, while a job hangs. */
import { stripVTControlCharacters } from "node:util";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, folder, scenario, start, startInTerminal, write } from "../support/cli.ts";

const PYTHON = ["--python", pythonFor("lean")];
const CTRL_C = "\x03";
const CTRL_BACKSLASH = "\x1c";

/** It takes no notice of Ctrl+C, as a script that is stuck in its own cleaning up does. */
const HANGS = `import queue, resource, signal
from distributed import Client

def collect():
    return queue.Queue().get()

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    client = Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    futures = [client.submit(collect, key="collect"), client.submit(abs, 1, key="needy", resources={"GPU": 1})]
    client.gather(futures)
`;

test("run prints a finding while the job hangs, and Ctrl+C gives the outcome and what was running", async ({
  expect,
}) => {
  const { child, printed, ended } = startInTerminal(["run", ...PYTHON, write("hangs.py", HANGS)]);
  await printed(/unrunnable-task.*--resources GPU=1/s);
  child.stdin.write(CTRL_C);
  const [interim] = await printed(/Unfinished.*To kill it, press Ctrl\+\\/s);
  child.stdin.write(CTRL_BACKSLASH);
  const { stdout, code } = await ended;
  const running =
    /Running at .*`collect` on worker 0 for [\d.]+ s, waiting in collect \(hangs\.py:5\) on a queue/s;
  expect(stripVTControlCharacters(interim)).toMatch(running);
  expect(interim).not.toContain("cut short");
  const final = stripVTControlCharacters(stdout.slice(stdout.indexOf(" recorded ")));
  expect(final).toMatch(/\nUnfinished: the client had waited/);
  expect(final).toMatch(running);
  expect(final.match(/the client, .*/g)).toEqual([expect.stringContaining("(hangs.py:12)")]);
  expect(code).toBe(131);
});

/** It saves its work on the first Ctrl+C, which also ends its worker, hangs for want of one, and ends on the second. */
const SAVES = `import os, signal, time
from distributed import Client

def train():
    print("TRAINING", flush=True)
    time.sleep(600)

if __name__ == "__main__":
    client = Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    training = client.submit(train, key="train")
    try:
        training.result()
    except KeyboardInterrupt:
        print("SAVING", flush=True)
        input()
        client.submit(abs, 1, key="later").result()
`;

test("Ctrl+C reaches the workers and blames none, and a script that handles it is watched again", async ({
  expect,
}) => {
  const args = ["run", ...PYTHON, "--patience", "1", write("saves.py", SAVES)];
  const { child, printed, ended } = startInTerminal(args);
  await printed(/TRAINING/);
  child.stdin.write(CTRL_C);
  await printed(/SAVING.*has not ended yet/s);
  child.stdin.write("\n");
  await printed(/\[no-workers\]/);
  child.stdin.write(CTRL_C);
  const { stdout, code } = await ended;
  expect([code, stdout]).toEqual([130, expect.stringContaining("KeyboardInterrupt")]);
  expect(stdout).not.toMatch(/\[(worker-died|scheduler-died|poison-task)\]/);
});

test("attach shows its progress and each finding, and leaves only the report after Ctrl+C", async ({
  expect,
}) => {
  const job = start(pythonFor("lean"), [scenario("jobs"), "stuck", "resource"], { cwd: folder() });
  try {
    const [, address] = await job.printed(/ADDRESS (\S+)\n/);
    const { child, printed, ended } = startInTerminal(["attach", ...PYTHON, address]);
    await printed(/unrunnable-task.*\[\d+ s, \d workers?, 1 error\] (Running|Unfinished): /s);
    child.stdin.write(CTRL_C);
    const { stdout, code } = await ended;
    const afterProgress = stripVTControlCharacters(stdout.split("\x1b[2K").at(-1));
    expect(afterProgress).toMatch(/^\s*daskscope: recorded .*\nUnfinished: .*Not seen:.*1 error\.\s*$/s);
    expect(code).toBe(0);
  } finally {
    job.child.stdin.end();
    await job.ended;
  }
});

test("a run goes on to its end when whatever read its findings has gone", async ({ expect }) => {
  const args = [CLI, "run", ...PYTHON, scenario("faults"), "collisions"];
  const { child, ended } = start(process.execPath, args, { cwd: folder() });
  child.stderr.destroy();
  expect(await ended).toMatchObject({ code: 0, stdout: expect.stringContaining("OUTCOME:") });
});
