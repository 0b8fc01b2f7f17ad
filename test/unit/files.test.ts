/** Dumps and logs as people really save them, and as nobody should. */

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT, run } from "../../scripts/lib/steps.ts";
import { daskscope, folder, start, write } from "../support/cli.ts";
import { compiledFile } from "../support/compiled.ts";
import { analysisOf, findingsOf, fixture, summaryOf } from "../support/events.ts";
import { LONG } from "../support/long.ts";

const result = async (...paths) => {
  const analysis = await analysisOf(...paths);
  // A finding of a log names its file and line, which saving it another way changes.
  const findings = findingsOf(analysis).map(({ source, logLines, ...rest }) => ({
    ...rest,
    source: logLines?.map(({ text }) => text) ?? source,
  }));
  return { summary: summaryOf(analysis), findings };
};
const [yaml, log] = [
  gunzipSync(readFileSync(fixture("dump.yaml.gz"))).toString(),
  readFileSync(fixture("cluster.log"), "utf8"),
];
const eachLine = (change) => (text) => text.replace(/^.*\n/gm, change);

const ENCODINGS = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16, big-endian and unmarked": (text) => Buffer.from(text, "utf16le").swap16(),
  "gzip, twice": (text) => gzipSync(gzipSync(text)),
  "a Markdown fence": (text) => `\`\`\`yaml\n${text}\`\`\`\n`,
  "no final newline": (text) => text.trimEnd(),
};
const PREFIXES = {
  "trailing and non-breaking spaces": eachLine(
    (line) => `${line.slice(0, -1).replaceAll(" ", "\u00a0")}  \n`,
  ),
  "colour codes": eachLine((line) => `\x1b[31m${line.slice(0, -1)}\x1b[0m\n`),
  "docker compose": eachLine((line) => `dask-1  | ${line}`),
  "kubectl with timestamps": eachLine((line, at) => `[pod/dask-0/main] 2031-01-02T03:04:05.${at}Z ${line}`),
  srun: eachLine((line) => ` 12: ${line}`),
  "Docker's JSON": eachLine((line) => `${JSON.stringify({ log: line, stream: "stderr" })}\n`),
};

test("the log gives joins, deaths, a stall, a pause and failed transitions", async () => {
  const { summary, findings } = await result(fixture("cluster.log"));
  expect(findings.map(({ check, message }) => `${check}: ${message}`).sort()).toEqual([
    expect.stringMatching(/^invalid-transition: `k` could not go from memory to long-running/),
    expect.stringMatching(/^invalid-transition: `x` could not go from released to memory on the scheduler/),
    expect.stringMatching(/^loop-stalled: .* did not run for 6\.\d s/),
    expect.stringMatching(/^memory-leak: /),
    expect.stringMatching(/^worker-died: killed was killed by SIGKILL/),
    expect.stringMatching(/^worker-failed-hard: first closed itself/),
    expect.stringMatching(/^worker-stuck-paused: /),
  ]);
  expect(summary.workers).toBeGreaterThanOrEqual(4);
});

test.each(Object.keys(ENCODINGS))("a YAML dump with %s reads like a clean one", async (name) => {
  const clean = await result(fixture("dump.msgpack.gz"));
  expect(clean.findings.map(({ check }) => check)).toContain("unrunnable-task");
  const { summary, findings } = await result(write("renamed.txt", ENCODINGS[name](yaml)));
  expect([summary.transitions, summary.complete, findings.map(({ message }) => message)]).toEqual([
    clean.summary.transitions,
    true,
    clean.findings.map(({ message }) => message),
  ]);
});

test.each(Object.keys({ ...ENCODINGS, ...PREFIXES }))(
  "a log with %s reads like a clean one",
  async (name) => {
    expect(await result(write("slurm-1.out", { ...ENCODINGS, ...PREFIXES }[name](log)))).toEqual(
      await result(fixture("cluster.log")),
    );
  },
);

test("logs that are read together are merged by time", async () => {
  const records = log.split(/^(?=\d{4}-)/m);
  const ofScheduler = (record) =>
    /^\S+ \S+ - distributed\.(scheduler|core) - (?!INFO - Event loop)/.test(record);
  const parts = [
    write("workers.log", records.filter((record) => !ofScheduler(record)).join("")),
    write("scheduler.log", records.filter(ofScheduler).join("")),
  ];
  const checks = async (...paths) => (await result(...paths)).findings.map(({ check }) => check).sort();
  expect(await checks(...parts)).toEqual(await checks(fixture("cluster.log")));
});

test("a dump or a recording reads the same unpacked, repacked or in an archive", async () => {
  const dump = gunzipSync(readFileSync(fixture("dump.msgpack.gz")));
  for (const [bytes, clean] of [
    [dump, fixture("dump.msgpack.gz")],
    [readFileSync(fixture("format-1.daskscope")), fixture("format-1.daskscope")],
  ]) {
    const cwd = join(write("inner", bytes), "..");
    run(pythonFor("newest"), ["-m", "zipfile", "-c", "a.zip", "inner"], { cwd });
    run(pythonFor("newest"), ["-m", "tarfile", "-c", "a.tar.gz", "inner"], { cwd });
    for (const path of [
      join(cwd, "inner"),
      join(cwd, "a.zip"),
      join(cwd, "a.tar.gz"),
      write("b", gzipSync(bytes)),
    ])
      expect(await result(path), path).toEqual(await result(clean));
  }
});

const packed = (program, input) => execFileSync(program, ["-c"], { input });

test.each(["bzip2", "xz", "zstd", "lz4"])("%s is unpacked, and its faults are named", async (program) => {
  const [recording, clean] = [fixture("format-1.daskscope"), await result(fixture("cluster.log"))];
  const pack = (input) => packed(program, input);
  expect(await result(write("a", pack(readFileSync(recording))))).toEqual(await result(recording));
  const joined = Buffer.concat([pack(log.slice(0, 5000)), pack(log.slice(5000))]);
  const cut = Buffer.concat([pack(log), pack("\n").subarray(0, 12)]);
  for (const bytes of [joined, pack(pack(log)), gzipSync(pack(log)), cut])
    expect(await result(write("cluster.log.1", bytes))).toEqual(clean);

  const damaged = pack(log).fill(0x55, 600, 620);
  await expect(analysisOf(write("a", damaged))).rejects.toThrow(/compressed data is damaged \(\S/);
  // It exits, so no unpacker is left waiting to write the rest.
  expect(await daskscope(["check", write("a", pack(Buffer.alloc(2 ** 22, 1)))])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("not a daskscope recording"),
  });
  expect(await daskscope(["check", write("a", joined)], { env: { PATH: folder() } })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`compressed with ${program}, and that program could not be started`),
  });
});

test("a dump that is cut short gives what it has, says so, and blames no worker", async () => {
  const dump = gunzipSync(readFileSync(fixture("dump.msgpack.gz")));
  for (const cut of [dump.subarray(0, dump.length - 2000), yaml.slice(0, yaml.indexOf("\n  thread_id"))]) {
    const { summary, findings } = await result(write("cut", cut));
    expect([
      summary.tasks,
      summary.complete,
      findings.filter(({ check }) => check === "duplicate-worker-identity"),
    ]).toEqual([4, false, []]);
  }
});

/** `{scheduler: {tasks: {a: [[…]]}}}` in msgpack. */
const nested = (depth) =>
  Buffer.concat([
    Buffer.from("81a97363686564756c657281a57461736b7381a161", "hex"),
    Buffer.alloc(depth, 0x91),
    Buffer.from([0]),
  ]);

test.each([
  ["empty", "", /is empty/],
  ["prose", "Dear diary,\n", /not a daskscope recording, a Dask cluster dump or a Dask log/],
  ["binary", Buffer.from([1, 2, 3, 0, 0, 0, 5, 6]), /not a daskscope recording/],
  ["a pickle", Buffer.from([0x80, 4, 0x95]), /never unpickles/],
  ["7-Zip", Buffer.from("377abcaf271c", "hex"), /7-Zip archive\. Unpack it first/],
  ["bzip2 with nothing whole in it", "BZh91AY&SY", /damaged \(bzip2: Compressed file ends unexpectedly\)/],
  ["broken gzip", Buffer.from("1f8b0800000000000003ffffffffff", "hex"), /compressed data is damaged/],
  ["other YAML", "workers:\n  - a\n", /not a Dask cluster dump/],
  ["a recording as text", "\ufffdDASKSCOPE\n\x1a\n", /Copy it again, as a binary file/],
  [
    "gzip, seven times",
    Array(7)
      .fill(0)
      .reduce((inner) => gzipSync(inner), log),
    /packed more than 6 times/,
  ],
  ["deep msgpack", nested(1e6), /nested more than 200 deep/],
  ["deep YAML", `scheduler:\n  address: ${"[".repeat(1e5)}\n  id: 1\n`, /nested too deep/],
  ["YAML aliases", "scheduler:\n  address: [&a [1, 1], &b [*a, *a], [*b, *b]]\n  id: 1\n", /aliases/],
  [
    "a huge entry",
    Buffer.concat([nested(0).subarray(0, -1), Buffer.from("dbffffffff", "hex"), Buffer.alloc(99)]),
    /entry of over 64 MB|cut short/,
  ],
  [
    "a bomb",
    Buffer.concat([
      gzipSync(Buffer.from("81a97363686564756c657281a178dbffffffff", "hex")),
      ...Array(400).fill(gzipSync(Buffer.alloc(2 ** 23))),
    ]),
    /unpacks to over 400 times/,
  ],
  [
    "a bomb in zstd",
    Buffer.concat([
      packed("zstd", Buffer.from("81a97363686564756c657281a178dbffffffff", "hex")),
      ...Array(400).fill(packed("zstd", Buffer.alloc(2 ** 23))),
    ]),
    /unpacks to over 400 times/,
  ],
])("%s is refused with its cause", async (_, content, message) => {
  await expect(analysisOf(write("input", content))).rejects.toThrow(message);
});

test("check exits 2 for what it cannot read, in one line", async () => {
  for (const [path, cause] of [
    [folder(), "there is no file in it"],
    ["absent-*.log", "no file matches it"],
    ["absent", "there is no such file"],
  ]) {
    expect(await daskscope(["check", path])).toEqual({
      code: 2,
      stdout: "",
      stderr: `daskscope: ${path} cannot be read: ${cause}.\n`,
    });
  }
});

test("Python's tags in YAML are never acted on", async () => {
  const { summary } = await result(
    write(
      "tags.yaml",
      yaml.replace("  address:", "  id: !!python/object/apply:os.system [exit]\n  address:"),
    ),
  );
  expect(summary.tasks).toBe(4);
});

test("mangled files of every kind, under a cap on memory, are read or refused and never crash or hang", async () => {
  const edit = fc.record({
    at: fc.nat(),
    length: fc.nat(40),
    bytes: fc.uint8Array({ maxLength: 8 }).map((bytes) => [...bytes]),
  });
  const cases = fc.sample(fc.array(edit, { minLength: 1, maxLength: 12 }), {
    seed: 10,
    numRuns: LONG ? 150 : 30,
  });
  const args = [
    "--max-old-space-size=256",
    "--no-opt",
    compiledFile("test/support/fuzz.ts"),
    write("cases.json", JSON.stringify(cases)),
  ];
  const { stdout, stderr, code } = await start(process.execPath, args, { cwd: ROOT, timeout: 100_000 }).ended;
  expect([code, stderr]).toEqual([0, ""]);
  const { read, refused } = JSON.parse(stdout);
  expect([read + refused, read > cases.length * (2 / 3), refused > 0]).toEqual([
    5 * cases.length,
    true,
    true,
  ]);
});
