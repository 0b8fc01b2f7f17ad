/** What comes from outside, against the schema: files, launch configurations and settings. */

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SETTINGS, settingFrom } from "../../extension/protocol/schema/settings.ts";
import { decode, encode } from "../../extension/recording/format/codec.ts";
import { msgpack, preamble, sealBlock } from "../../extension/recording/format/format.ts";
import { attachTarget, parseConfiguration, resolveRunOptions } from "../../extension/session/options.ts";
import { folder, write } from "../support/cli.ts";
import { analysisOf, eventsOf, fixture, on, summaryOf, valid } from "../support/events.ts";

const HEADER = { started: 1, title: "t", producer: "p", source: "launch" };
/** A block of named events as they are stored, one a second, all of node 1. */
const block = (named) => [[], named.flatMap(() => [0, 1e6, 1]), named];
const read = (...named) => decode(msgpack.pack(block(named)));
const fileOf = (...contents) => write("f.daskscope", Buffer.concat([preamble(), ...contents.map(sealBlock)]));

test("format 1's names are in the file, and the code's names are in the events", () => {
  const stored = [
    { type: "hold", reason: "r", key: "k" },
    { type: "release" },
    { type: "dialling", peers: ["p"] },
    { type: "lock", key: "k", name: "n", held: true, leases: 1 },
  ];
  const events = [
    on(1, 1, "pause", { reason: "r", key: "k" }),
    on(1, 2, "resume"),
    on(1, 3, "connecting", { peers: ["p"] }),
    on(1, 4, "lock", { key: "k", name: "n", acquired: true, leases: 1 }),
  ];
  expect(read(...stored)).toStrictEqual(events);
  expect(encode(events)).toStrictEqual(block(stored));
});

test("format 1's rows keep their kinds and the order of their fields", () => {
  const rows = [
    ["transition", { key: "k", from: "f", to: "t", stimulus: "s", worker: 21 }],
    ["worker-transition", { key: "k", from: "f", to: "t", stimulus: "s", requested: "r" }],
    ["task", { key: "k", prefix: "p", dependencies: ["d"], restrictions: "r" }],
    ["run-start", { key: "k", thread: 21 }],
    ["run-end", { key: "k", failed: 21, bytes: 22 }],
    ["replica", { key: "k", worker: 21, added: 22 }],
    ["transfer", { stage: "s", peer: "p", keys: ["k"], stimulus: "t" }],
    ["stream-sample", { stream: 21, buffered: 22, messages: 23, batches: 24, bytes: 25 }],
    ["memory", { process: 21, managed: 22, spilled: 23 }],
    ["heartbeat", { worker: 21 }],
    ["submit", { keys: ["k"], file: "f", line: 21 }],
  ];
  rows.forEach(([type, fields], index) => {
    const values = Object.values(fields);
    const numbers = values.flatMap((value) =>
      Array.isArray(value) ? [1, 0] : typeof value === "string" ? 0 : value,
    );
    const strings = values.flat().filter((value) => typeof value === "string");
    expect(encode([on(7, 0, type, fields)])).toEqual([strings, [index + 1, 0, 7, ...numbers], []]);
  });
});

test("a newer daskscope's events and fields are kept, at any depth", () => {
  const named = [
    { type: "profile", samples: [1] },
    { type: "constructor" },
    { type: "fault", kind: "handler", error: { type: "E", message: "m", notes: [] }, frames: [], attempt: 2 },
  ];
  expect(read(...named)).toEqual(named.map((event, index) => ({ ...event, time: index + 1, node: 1 })));
});

test("None in an optional field means that it is absent, and a resource may be infinite", () => {
  const node = { type: "node", role: "client", pid: 1, python: "", distributed: "" };
  const resources = { type: "worker-resources", worker: 1, resources: { GPU: Number.POSITIVE_INFINITY } };
  expect(read({ ...node, scheduler: null }, resources)).toEqual([
    { ...node, time: 1, node: 1 },
    { ...resources, time: 2, node: 1 },
  ]);
});

test.each([
  [{ type: "status" }, '"status" event: "status" is missing'],
  [{ type: "status", status: null }, '"status" event: "status" must be text, not null'],
  [{ type: "audited", tasks: "a secret" }, '"audited" event: "tasks" must be a number, not text'],
  [{ type: "handled", counts: [["w", {}]] }, '"handled" event: "counts.0.1" must be a number, not an object'],
  [
    { type: "log", level: "loud", logger: "", text: "" },
    '"log" event: "level" must be "warning" or "error", not other text',
  ],
  [{ type: "transition", key: "k" }, '"transition" event: "from" is missing'],
  [7, "an event has no type or no fields"],
])("the invalid event %j costs only itself, and the summary has the cause", async (event, cause) => {
  const scatter = (key) => ({ type: "scatter", keys: [key] });
  const path = fileOf(
    HEADER,
    block([scatter("before"), event, scatter("after"), { type: "end", exitCode: 0 }]),
  );
  expect(summaryOf(await analysisOf(path))).toMatchObject({
    tasks: 2,
    dropped: 1,
    complete: false,
    notices: [expect.stringContaining(cause)],
  });
});

test.each([
  [{ ...HEADER, started: "today" }, 'the header: "started" must be a number, not text'],
  [[[], [99, 0, 0], []], "there is no event of kind 99"],
])(
  "the block %j passes its checksum and cannot be read, so the summary has the cause",
  async (content, cause) => {
    const path = fileOf(
      content,
      block([
        { type: "scatter", keys: ["k"] },
        { type: "end", exitCode: 0 },
      ]),
    );
    expect(summaryOf(await analysisOf(path))).toMatchObject({
      tasks: 1,
      complete: false,
      notices: [expect.stringContaining(cause)],
    });
  },
);

test.each(["dump.msgpack.gz", "dump.yaml.gz", "cluster.log"])(
  "the events made from %s satisfy the schema",
  async (name) => {
    const events = await eventsOf(fixture(name));
    expect(events.map(valid).length).toBeGreaterThan(5);
  },
);

test("the tests' own builder refuses an event that no recording could have", () => {
  expect(() => on(1, 0, "hold")).toThrow('no "hold" event');
  expect(() => on(1, 0, "lock", { held: true })).toThrow("no field held");
  expect(() => on(1, 0, "fault")).toThrow('"kind" is missing');
  expect(() => on(1, 0, "heartbeat", { worker: "w" })).toThrow("must be a number");
});

test.each([
  [{ cluster: { workers: 513 } }, '"cluster.workers" must be at most 512, not 513'],
  [{ cluster: { threads: 1.5 } }, '"cluster.threads" must be a whole number, not 1.5'],
  [{ cluster: { port: -1 } }, '"cluster.port" must be at least 0, not -1'],
  [
    { cluster: { memoryLimit: [] } },
    '"cluster.memoryLimit" must be text or a number or null, not a list of 0',
  ],
  [{ cluster: true }, '"cluster" must be an object, not true'],
  [{ args: "--fast" }, '"args" must be a list, not text'],
  [{ recordLocals: "false" }, '"recordLocals" must be true or false, not text'],
  [{ program: 3 }, '"program" must be text, not 3'],
  [undefined, "it is missing"],
])("the configuration %j is refused with its cause", (given, cause) => {
  expect(() => parseConfiguration(given)).toThrow(
    expect.objectContaining({ name: "LaunchError", message: `In the configuration, ${cause}.` }),
  );
});

test("a configuration may have nulls, bare numbers for text, and the editor's own attributes", () => {
  const cluster = { memoryLimit: null, workers: 0 };
  const given = { type: "dask", name: "n", python: null, args: ["-n", 3], env: { A: 1, B: null }, cluster };
  expect(parseConfiguration(given)).toStrictEqual({ args: ["-n", "3"], env: { A: "1", B: null }, cluster });
});

test("every default is valid, and an invalid setting gives the default and says so", () => {
  for (const [name, { default: value }] of Object.entries(SETTINGS))
    expect(settingFrom(name, value)).toEqual({ value });
  expect(settingFrom("keepRecordings", 3)).toEqual({ value: 3 });
  expect(settingFrom("keepRecordings", "all")).toEqual({
    value: 20,
    problem:
      "The setting daskscope.keepRecordings is invalid: it must be a number, not text. Its default, 20, is used.",
  });
  expect(settingFrom("checks", { "stuck-task": "loud" }).problem).toContain(
    '"stuck-task" must be "error" or',
  );
});

test("an address is told from a scheduler file", () => {
  const cwd = folder();
  write("scheduler", "{}", cwd);
  mkdirSync(join(cwd, "head"));
  for (const address of ["tcp://127.0.0.1:8786", "127.0.0.1:8786/", "[::1]:8786", "tls://h:1/a.json", "head"])
    expect(attachTarget(address, cwd)).toEqual({ address });
  for (const schedulerFile of ["scheduler", "absent.json", "/absent/scheduler", "C:\\dask\\scheduler"])
    expect(attachTarget(schedulerFile, cwd)).toEqual({ schedulerFile });
});

test("a recording may not overwrite the script or the scheduler file", async () => {
  const cwd = folder();
  const program = write("job.py", "", cwd);
  await expect(resolveRunOptions({ program, out: "job.py" })).rejects.toThrow(
    '"out" names the script itself.',
  );
  write("s.json", "", cwd);
  await expect(
    resolveRunOptions({ request: "attach", schedulerFile: "s.json", out: "./s.json", cwd }, "command line"),
  ).rejects.toThrow("--out names the scheduler file itself.");
});
