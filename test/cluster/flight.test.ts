/** Recording with no collector, where it takes live processes: signals, a growing folder, and `record(client)`. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { openFiles } from "../../extension/session/sources.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { folder, json, scenario, start, write } from "../support/cli.ts";
import { answersOf } from "../support/corpus.ts";
import { fly, startFlight, withPackage } from "../support/flight.ts";

const HANGS = `
from distributed import Client
client = Client(processes=False, n_workers=1, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0")
future = client.submit(abs, 1, key="train", resources={"GPU": 1})
print("READY", flush=True)
future.result()
`;

test("a folder is followed while its job hangs, and gives the same finding once that is killed", async ({
  expect,
  onTestFinished,
}) => {
  const job = startFlight([write("job.py", HANGS)], { release: "lean" });
  onTestFinished(() => void job.child.kill());
  await job.printed(/READY/);
  const source = openFiles([job.out]);
  onTestFinished(() => source.close());
  const followed = async () => {
    await source.catchUp();
    return answersOf(source.analysis);
  };
  await expect
    .poll(async () => (await followed()).findings.map(({ check }) => check))
    .toEqual(["unrunnable-task"]);
  expect((await json("check", job.out)).summary).toMatchObject({ outcome: "unfinished", complete: false });
  job.child.kill("SIGTERM");
  expect(await job.ended).toMatchObject({ code: 143, stderr: expect.stringContaining("daskscope check") });
  const { summary, findings } = await json("check", job.out);
  expect(findings[0]).toMatchObject({ check: "unrunnable-task", source: { line: 4 } });
  await expect.poll(async () => (await followed()).summary).toEqual(summary);
});

const COUNTS_SIGNALS = `
import signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGUSR1, signal.SIGTERM])
print("READY", flush=True)
while (number := signal.sigwait([signal.SIGINT, signal.SIGUSR1, signal.SIGTERM])) != signal.SIGTERM:
    print("GOT", number.name, flush=True)
sys.exit(7)
`;

test("the script gets each signal once, whether it was sent to the group or not", async ({ expect }) => {
  const job = startFlight(["-c", COUNTS_SIGNALS], { release: "lean", detached: true });
  await job.printed(/READY/);
  process.kill(-job.child.pid, "SIGINT");
  await job.printed(/GOT SIGINT/);
  job.child.kill("SIGUSR1");
  await job.printed(/GOT SIGUSR1/);
  job.child.kill("SIGTERM");
  expect(await job.ended).toMatchObject({ code: 7, stdout: "READY\nGOT SIGINT\nGOT SIGUSR1\n" });
});

test.for([
  [["missing.py"], [], /There is no script missing\.py/],
  [["-c", "pass"], ["--max-size", "big"], /size cap must be a number of megabytes above 0, not 'big'/],
  [["-I", "-c", "pass"], [], /With -I, Python does not load the probe/],
  [["-c", "pass"], ["--out", import.meta.filename], /is a file, and this records into a folder/],
])("python -m daskscope run %j %j is refused", async ([command, options, says], { expect }) => {
  const { code, stderr, out } = await fly(command, { release: "lean", options });
  expect([code, stderr, existsSync(out)]).toEqual([2, expect.stringMatching(says), false]);
});

test("record(client) leaves a cluster as it found it, with an asynchronous client and over TLS", async ({
  expect,
}) => {
  const cwd = folder();
  const ran = await start(pythonFor("newest"), [scenario("recorded")], { cwd, env: withPackage() }).ended;
  expect(ran.stdout, ran.stderr).toBe("OUTCOME: as it was\n");
  const { summary, findings } = await json("check", join(cwd, "run.daskscope"));
  expect(summary).toMatchObject({ outcome: "failed", complete: true, workers: 1 });
  expect(findings).toMatchObject([
    { check: "task-error", keys: ["parse"], source: { line: expect.any(Number) } },
  ]);
});
