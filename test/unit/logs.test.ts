/** Logs in every layout, and the blame for each death. The short ones are written here in Dask's words. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { packedText } from "../../extension/recording/import/files/packed-text.ts";
import { LIMITS } from "../../extension/recording/limits.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { run } from "../../scripts/lib/steps.ts";
import { folder, write } from "../support/cli.ts";
import { answersOf, corpusFile } from "../support/corpus.ts";
import { analysisOf, eventsOf, findingsOf, fixture, summaryOf, valid } from "../support/events.ts";
import { outputOf } from "../support/in-process.ts";

const findingsIn = async (...paths) => findingsOf(await analysisOf(...paths));
const withoutTime = (message) => message.replace(/ (The first|It) was logged at .*|, first at .*(?=\.)/, "");
const brief = ({ severity, check, message }) => `${severity} ${check}: ${withoutTime(message)}`;
const said = async (text) => (await findingsIn(write("a.log", text))).map(brief);

describe("layouts", () => {
  const real = ["failed_tasks-log", "invalid_transition-log"]
    .map((name) => readFileSync(corpusFile(name), "utf8"))
    .join("");
  const records = real.split(/^(?=\d{4}-)/m).map((record) => {
    const [, time, name, level, message] = /^(\S+ \S+) - (\S+) - (\w+) - (.*)\n$/s.exec(record);
    const iso = `${time.replace(" ", "T").replace(",", ".")}Z`;
    return { time, iso, name, level, message, whole: record.trimEnd() };
  });
  const each = (format) => records.map((record) => `${format(record)}\n`).join("");
  const eachLine = (format) =>
    each((record) =>
      record.whole
        .split("\n")
        .map((line) => format(line, record))
        .join("\n"),
    );
  const cell = (text) => `"${text.replaceAll('"', '""')}"`;

  // biome-ignore format: a table
  const LAYOUTS = {
    "level first": each(({ time, level, name, message }) => `${time} ${level} ${name}: ${message}`),
    "brackets": each(({ iso, level, name, message }) => `[${iso}] [${name}] [${level}] ${message}`),
    "time last": each(({ time, level, name, message }) => `${level} | ${name} | ${time} | ${message}`),
    "no time, as before 2022.3": each(({ level, name, message }) => `${name} - ${level} - ${message}`),
    "basicConfig": each(({ level, name, message }) => `${level}:${name}:${message}`),
    "Prefect": each(({ iso, level, name, message }) => `${iso.slice(11, -1)} | ${level.padEnd(7)} | ${name} - ${message}`),
    "Airflow": each(({ iso, level, message }) => `[${iso.slice(0, -1)}+0000] {worker.py:12} ${level} - ${message}`),
    "Airflow, around a subprocess": eachLine((line, { iso }) => `[${iso}] {subprocess.py:93} INFO - ${line}`),
    "journald": eachLine((line, { iso }) => `Jan 02 ${iso.slice(11, 19)} node7 dask[311]: ${line}`),
    "containerd": eachLine((line, { iso }) => `${iso} stderr F ${line}`),
    "JSON lines": each(({ time, name, level, message }) => JSON.stringify({ asctime: time, name, levelname: level, message })),
    "Google Cloud": eachLine((line, { iso }) => JSON.stringify({ textPayload: line, severity: "ERROR", timestamp: iso, resource: { labels: { pod_name: "dask" } } })),
    "CloudWatch": each(({ iso, whole }) => `${Date.parse(iso)},${cell(whole)}`),
    "CSV with no quotes": eachLine((line, { iso }) => `${Date.parse(iso)};${line}`),
    "CSV with a header": `@timestamp,@message,@logStream\n${eachLine((line, { iso }) => `${iso},${cell(line)},dask`)}`,
    "CSV in columns": `time;level;logger;message\n${each(({ iso, level, name, message }) => [iso, level, name, cell(message)].join(";"))}`,
    "CSV, newest first": `timestamp,message\n${records.toReversed().map(({ iso, whole }) => `${iso},${cell(whole)}\n`).join("")}`,
  };

  test.each(Object.keys(LAYOUTS))("%s gives the findings of Dask's own", async (name) => {
    const answers = async (text) =>
      (await findingsIn(write("a.log", text)))
        .map(({ severity, check, keys, workers }) =>
          [severity, check, keys, check === "worker-died" && workers].join(" "),
        )
        .sort();
    const own = await answers(real);
    expect(own).toHaveLength(6);
    expect(await answers(LAYOUTS[name])).toEqual(own);
  });
});

const [A, B] = ["tcp://10.0.0.1:1", "tcp://10.0.0.2:1"];
const at = (second, logger, message, level = "INFO") =>
  `${new Date(1.7e12 + second * 1000).toISOString().replace("T", " ").replace(".", ",").slice(0, -1)} - distributed.${logger} - ${level} - ${message}\n`;
const joins = (second, address, name) =>
  at(second, "scheduler", `Register worker addr: ${address} name: ${name}`);
const starts = (second, address) => at(second, "worker", `      Start worker at: ${address}`);
const drops = (second, address, name) =>
  at(second, "core", `Connection to ${address}5 has been closed.`) +
  at(
    second,
    "scheduler",
    `Remove worker addr: ${address} name: ${name} (stimulus_id='handle-worker-cleanup-${second}')`,
  );
const killed = (second, signal) => at(second, "nanny", `Worker process 17 was killed by signal ${signal}`);
const restarts = (second) => at(second, "nanny", "Restarting worker", "WARNING");
const overBudget = (second, pid) =>
  at(second, "nanny.memory", `Worker ${A} (pid=${pid}) exceeded 95% memory budget. Restarting...`, "WARNING");
const traceback = (last, name = "load") =>
  `Traceback (most recent call last):\n  File "/job/etl.py", line 3, in ${name}\n    work()\n${last}\n`;
const died = (text) => `error worker-died: ${text}`;
const MEMORY = "killed by the nanny for nearing the memory limit.";

// biome-ignore format: a table
const STORIES = {
  "another nanny's close excuses no crash": [
    [joins(0, A, "a"), starts(1, A), at(18, "nanny", "Closing Nanny at 'tcp://10.0.0.9:4'. Reason: nanny-close"), drops(21, A, "a"), killed(22, 9)],
    [died("a was killed by SIGKILL.")],
  ],
  "a nanny's own close is no death": [
    [joins(0, A, "a"), starts(1, A), at(18, "nanny", "Closing Nanny at 'tcp://10.0.0.1:4'. Reason: nanny-close"), drops(21, A, "a"), killed(22, 9)],
    [],
  ],
  "two containers with one pid keep their signals": [
    [joins(0, A, "a"), joins(0, B, "b"), drops(60, A, "a"), killed(60, 9), drops(300, B, "b"), killed(300, 11)],
    [died("a was killed by SIGKILL."), died("b was killed by SIGSEGV.")],
  ],
  "a scheduler's close excuses nothing in the next run": [
    [at(0, "scheduler", "Closing scheduler. Reason: unknown"), at(20, "scheduler", "  Scheduler at: tcp://10.0.0.5:8786"), joins(21, A, "a"), drops(30, A, "a"), killed(30, 9)],
    [died("a was killed by SIGKILL.")],
  ],
  "a scheduler that starts again without closing has died": [
    [0, 90].map((second) => at(second, "scheduler", "  Scheduler at: tcp://10.0.0.5:8786")),
    ["error scheduler-died: The scheduler started again without having closed, and no line says why."],
  ],
  "four memory kills at one address are four": [
    [1, 2, 3, 4].flatMap((pid) => [overBudget(pid * 3, pid), restarts(pid * 3 + 1)]),
    [died(`4 workers (${A}, ${A} #2, ${A} #3 and ${A} #4) were ${MEMORY}`)],
  ],
  "and so are four with no time and no address": [
    Array(4).fill("distributed.nanny - WARNING - Worker exceeded 95% memory budget. Restarting\ndistributed.nanny - WARNING - Restarting worker\n"),
    [died(`4 workers were ${MEMORY}`)],
  ],
  "restarts alone get no cause": [
    [0, 2, 4].map(restarts),
    [died("3 workers ended and were restarted by the nanny, and no line says why.")],
  ],
  "restarts at one moment may be Client.restart": [
    [0, 0.1].map(restarts),
    [expect.stringMatching(/^info worker-died: 2 workers were restarted together/)],
  ],
  "2022 shows a crash by the worker's status": [
    ["Register", "Remove"].map((verb, second) => at(second, "scheduler", `${verb} worker <WorkerState '${A}', name: a, status: running, memory: 3, processing: 1>`)),
    [died("a ended abruptly, and no line says why.")],
  ],
  "a signal that Dask cannot name": [
    [at(0, "nanny", "Worker process 7 was killed by unknown signal")],
    [died("A worker was killed by a signal that Dask could not name.")],
  ],
  "SIGTERM": [
    [starts(0, A), at(9, "worker", `Stopping worker at ${A}. Reason: signal-15`)],
    [`warning worker-died: ${A} closed on SIGTERM.`],
  ],
  "SIGTERM in 2022, whose closing worker also raises": [
    [starts(0, A), at(9, "_signals", "Received signal SIGTERM (15)"), at(9, "nanny", "Closing Nanny at 'tcp://10.0.0.1:4'."), at(9, "worker", `Stopping worker at ${A}`), traceback("RuntimeError: Event loop stopped before Future completed.", "_bootstrap"), at(9, "nanny", "Worker process 7 exited with status 1")],
    [`warning worker-died: ${A} closed on SIGTERM.`, expect.stringMatching(/^info logged-error/)],
  ],
  "a scheduler's warning alone cannot tell a crash from a shutdown": [
    [at(0, "scheduler", `Removing worker '${A}' caused the cluster to lose already computed task(s), which will be recomputed elsewhere: {'a'} (stimulus_id='handle-worker-cleanup-1')`, "WARNING")],
    [expect.stringMatching(/^info worker-died: tcp.* left with results/)],
  ],
  "a layout with no logger still has Dask's short messages": [
    [`10:00:00 WARNING Restarting worker\n`, "10:00:09 CRITICAL Failed to deserialize\n"],
    [expect.stringMatching(/^error unreadable-message/), expect.stringMatching(/^warning worker-died/)],
  ],
  "the tracebacks of two containers may be interleaved": [
    [["a", "KeyError: 1"], ["b", "ValueError: 2"]]
      .flatMap(([name, last]) => (at(0, "new", `No ${name}`, "ERROR") + traceback(last)).split(/^/m).map((line, index) => [index, `${name}-1  | ${line}`]))
      .sort(([a], [b]) => a - b)
      .map(([, line]) => line),
    ['error logged-error: The log has "No a", with KeyError: 1, in load (etl.py:3).', 'error logged-error: The log has "No b", with ValueError: 2, in load (etl.py:3).'],
  ],
  "a stray prefix does not make a memory kill's SIGTERM another death": [
    [starts(0, A), overBudget(9, 17), `> ${killed(9, 15)}`],
    [died(`${A} was ${MEMORY}`)],
  ],
  "numbered lines are still of one process": [
    [starts(0, A), overBudget(9, 17), killed(9, 15), restarts(10)].map((line, index) => `${index * 7}:${line}`),
    [died(`${A} was ${MEMORY}`)],
  ],
  "Slurm's time limit, which explains the signal that follows": [
    [starts(0, A), "slurmstepd: error: *** JOB 1 ON n1 CANCELLED AT 2023-11-14T22:13:29 DUE TO TIME LIMIT ***\n", at(9, "worker", `Stopping worker at ${A}. Reason: signal-15`)],
    [died(`${A} was ended by Slurm at its job's time limit.`)],
  ],
  "a job that is cancelled, as in scaling down": [
    [starts(0, A), "slurmstepd: error: *** JOB 1 ON n1 CANCELLED AT 2023-11-14T22:13:29 ***\n"],
    [`info worker-died: ${A} had its job cancelled in Slurm.`],
  ],
  "the kernel's kill, tied to its worker by the pid": [
    [starts(0, A), "Nov 14 22:13:29 n1 kernel: Out of memory: Killed process 17 (python3) total-vm:9kB\n", "Nov 14 22:13:29 n1 kernel: Out of memory: Killed process 4 (java)\n", killed(9, 9)],
    [died(`${A} ran out of memory, and was killed by the kernel.`)],
  ],
  "an eviction": [
    ["dask-worker-4   0/1   Evicted   0   3h\n", "nginx-1   0/1   Evicted   0   3h\n"],
    [died("A process was evicted by Kubernetes.")],
  ],
  "a nanny that cannot start": [
    [at(0, "nanny", "Closing Nanny at 'tcp://10.0.0.5:4'. Reason: failure-to-start-<class 'OSError'>"), "OSError: Timed out\n"],
    [expect.stringMatching(/^error worker-start-failed: A nanny could not start.* with OSError: Timed out\.$/)],
  ],
  "a pause that ends, a short stall and a closed comm are no fault": [
    [at(0, "worker.memory", "Worker is at 81% memory usage. Pausing worker.", "WARNING"), at(1, "worker.memory", "Worker is at 70% memory usage. Resuming worker.", "WARNING"), at(5, "core", "Event loop was unresponsive in Worker for 3.10s.  This is often"), at(6, "worker", "Stream is closed", "ERROR"), traceback("distributed.comm.core.CommClosedError: Stream is closed")],
    [expect.stringMatching(/^info logged-error/)],
  ],
  "unknown errors are grouped by their text, and the first comes first": [
    [at(0, "new", "Disk 1 is odd", "ERROR"), at(1, "new", "No cheese", "CRITICAL"), at(2, "new", "Disk 22 is odd", "ERROR"), traceback("KeyError: 'total'", "<module>")],
    ['error logged-error: The log has "Disk 1 is odd". It was logged 2 times.', 'error logged-error: The log has "No cheese".', "error logged-error: The log has KeyError: 'total', in <module> (etl.py:3). A program died of it."],
  ],
  "the client's KilledWorker joins the scheduler's line": [
    [at(0, "scheduler", "Task load-1 marked as failed because 4 workers died while trying to run it", "ERROR"), traceback("distributed.scheduler.KilledWorker: Attempted to run task 'load-1' on 4 different workers, but all those workers died", "<module>")],
    ["error poison-task: `load-1` got KilledWorker: 4 workers died while it was assigned to them. A program died of it."],
  ],
};

test.each(Object.keys(STORIES))("%s", async (name) => {
  const [lines, expected] = STORIES[name];
  expect(await said(lines.join(""))).toEqual(expected);
});

test("the logs of several clusters that have the same addresses do not mix", async () => {
  const where = folder();
  for (const pid of [1, 2, 3])
    write(`${pid}.log`, joins(0, A, "a") + starts(1, A) + overBudget(20, pid) + drops(21, A, "a"), where);
  expect((await findingsIn(where)).map(brief)).toEqual([died(`3 workers (a, a #2 and a #3) were ${MEMORY}`)]);
});

test("a scheduler's log and its workers' own tell of each death once", async () => {
  const where = folder();
  write("scheduler.log.1", joins(1, A, "a") + joins(1, B, "b"), where);
  write("scheduler.log", drops(60, A, "a") + drops(60, B, "b"), where);
  write("a.log", starts(0, A) + killed(60, 9), where);
  write("b.log", starts(0, B) + killed(60.1, 11), where);
  expect((await findingsIn(where)).map((each) => [brief(each), each.source])).toEqual([
    [died("a was killed by SIGKILL."), { file: join(where, "a.log"), line: 2 }],
    [died("b was killed by SIGSEGV."), { file: join(where, "b.log"), line: 2 }],
  ]);
});

test("a warning that goes on for hours is not made the cause of a death, nor given to its first workers alone", async () => {
  const stalls = Array.from({ length: 9 }, (_, hour) =>
    at(1 + hour * 3600, "core", "Event loop was unresponsive in Worker for 6.10s."),
  );
  const findings = await findingsIn(
    write("a.log", starts(0, A) + stalls.join("") + killed(8 * 3600 + 2, 11)),
  );
  expect(findings.map((each) => [brief(each), each.cause])).toEqual([
    [died(`${A} was killed by SIGSEGV.`), null],
    [
      `warning loop-stalled: The event loop of ${A} and perhaps other workers did not run for up to 6.1 s. It was logged 9 times.`,
      null,
    ],
  ]);
});

test("a script that only quotes a log's words is no log", async () => {
  const script = 'logger.warning("Restarting worker")\n# Traceback (most recent call last):\n';
  await expect(said(script)).rejects.toThrow(
    "it is not a daskscope recording, a Dask cluster dump or a Dask log",
  );
});

test("why answers from a log's finding", async () => {
  const { why } = answersOf(await analysisOf(corpusFile("failed_tasks-log")));
  expect(why("poison").map(({ reason }) => reason)).toEqual([
    expect.stringContaining("got KilledWorker: 2 workers died"),
  ]);
});

test("every lost key of a long line is found", async () => {
  const keys = Array.from({ length: 3000 }, (_, index) => `('ndarray-0123456789abcdef', ${index})`);
  const line = `Removing worker '${A}' caused the cluster to lose scattered data, which can't be recovered: {${keys.join(", ")}} (stimulus_id='x')`;
  expect(await findingsIn(write("a.log", at(0, "scheduler", line, "ERROR")))).toMatchObject([
    { check: "data-lost", keyCount: 3000 },
  ]);
});

test.sequential("past the limits, deaths and errors are still counted, and the report says what was dropped", async () => {
  const before = { ...LIMITS };
  Object.assign(LIMITS, { logMarks: 8, logKinds: 2 });
  try {
    const churn = Array.from({ length: 20 }, (_, second) =>
      at(second, "scheduler", `Receive client connection: Client-${second}`),
    );
    const errors = ["Ants", "Bees", "Crows", "Dogs"].map((text) => at(40, "new", text, "ERROR"));
    const analysis = await analysisOf(write("a.log", [...churn, overBudget(30, 1), ...errors].join("")));
    expect(findingsOf(analysis).map(brief)).toEqual([
      died(`${A} was ${MEMORY}`),
      'error logged-error: The log has "Ants".',
      'error logged-error: The log has "Bees".',
      'error logged-error: There are more kinds of error than can be told apart. The log has "Crows". It was logged 2 times.',
    ]);
    expect(summaryOf(analysis).unseen.join()).toContain(
      "12 lines on workers coming and going were past the limit of 8",
    );
  } finally {
    Object.assign(LIMITS, before);
  }
});

test("a log's events fit the schema, and each finding leads to its line", async () => {
  const path = fixture("cluster.log");
  for (const event of await eventsOf(path)) valid(event);
  const [lines, findings] = [readFileSync(path, "utf8").split("\n"), await findingsIn(path)];
  const { stdout, code } = await outputOf(["check", path]);
  expect([code, findings.length]).toEqual([1, 7]);
  expect(stdout).toContain("steals unknown");
  for (const { source, logLines } of findings) {
    expect(stdout).toContain(`${path}:${source.line}: `);
    for (const { line, text } of logLines) expect(lines[line - 1]).toContain(text);
  }
});

test.sequential("the line of a packed log can be shown, even in one that is too large to show whole", async () => {
  const [cwd, text] = [folder(), starts(0, A).repeat(50) + killed(9, 11)];
  write("a.log.gz", gzipSync(text), cwd);
  run(pythonFor("newest"), ["-m", "zipfile", "-c", "a.zip", "a.log.gz"], { cwd });
  const [{ source }] = await findingsIn(join(cwd, "a.zip"));
  expect(await packedText(source.file, source.line)).toBe(text.trimEnd());
  expect(await packedText(fixture("cluster.log"), 1)).toBeUndefined();
  expect(await packedText(join(cwd, "absent", "job.py"), 1)).toBeUndefined();
  await expect(packedText(join(cwd, "a.zip", "b.log"), 1)).rejects.toThrow("its archive no longer has it");

  const { shownChars } = LIMITS;
  Object.assign(LIMITS, { shownChars: 500 });
  const lines = (
    await packedText(join(cwd, "a.log.gz"), 51).finally(() => Object.assign(LIMITS, { shownChars }))
  ).split("\n");
  expect([lines[0], `${lines[50]}\n`]).toEqual(["", killed(9, 11)]);
});
