/** Folders of processes' own files: joining them, following them, and what can be wrong with them. */
import { appendFileSync, readdirSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { test } from "vitest";
import { UnreadableFile } from "../../extension/recording/errors.ts";
import { FlightFile, isHeaded } from "../../extension/recording/flight/file.ts";
import { canBegin, Merger } from "../../extension/recording/flight/merge.ts";
import { runsOf } from "../../extension/recording/flight/runs.ts";
import { parseBlackBox } from "../../extension/recording/probes/blackbox.ts";
import { loadFiles, openFiles } from "../../extension/session/sources.ts";
import { blockOf, flightIn, unpackFlight, writeFlight } from "../corpus/flights.ts";
import { folder } from "../support/cli.ts";
import { answersOf, corpusFile, load, replay } from "../support/corpus.ts";
import { LONG } from "../support/long.ts";

const LONG_AGO = new Date("2026-01-01");

const contentOf = (name) => flightIn(unpackFlight(corpusFile(`${name}-flight`)));
const processesIn = (content) => Object.entries(content).filter(([, each]) => each.records);
const onHost = (content, host) => processesIn(content).find(([, { records }]) => records[0].host === host)[1];
const gist = ({ summary, findings }) => [
  summary.outcome,
  ...findings.map(({ check, keys }) => `${check} ${keys}`),
];

function writeOld(content, path = undefined) {
  const written = writeFlight(content, path);
  for (const name of readdirSync(written)) utimesSync(join(written, name), LONG_AGO, LONG_AGO);
  return written;
}

const answersAt = async (path) => answersOf(await loadFiles([path]));

test("hosts whose clocks differ by hours come out in order, and equal pids stay apart", async ({
  expect,
}) => {
  const { events } = await load(corpusFile("containers-flight"));
  const servers = events.filter((event) => event.type === "node" && /scheduler|worker/.test(event.role));
  expect(servers.map(({ host, pid }) => `${host} ${pid}`).sort()).toEqual(["east 1", "head 1", "west 1"]);
  expect(new Set(servers.map(({ process }) => process)).size).toBe(3);
  const first = (type, key) =>
    events.find((event) => event.type === type && (event.key ?? event.keys[0]) === key);
  // Each offset is known to within half of a round trip, which was slow where this was recorded.
  for (const key of ["load-0", "total"]) {
    const times = ["submit", "task", "run-start"].map((type) => first(type, key).time);
    expect(times[1] - times[0]).toSatisfy((seconds) => seconds > -0.05 && seconds < 0.5);
    expect(times[2] - times[1]).toSatisfy((seconds) => seconds > -0.05 && seconds < 0.5);
  }
  // The killed worker's last events are lost, but its black box has when the task began.
  const [{ since }] = events.find(({ type }) => type === "running").tasks;
  expect(since - first("task", "train").time).toSatisfy((seconds) => seconds > -0.05 && seconds < 0.5);
});

test("a worker that never reached its scheduler is placed by the disk's clock", async ({ expect }) => {
  const content = contentOf("containers");
  const east = onHost(content, "east");
  east.records = east.records.filter((record) => record[0] !== "clock");
  const { summary } = await answersAt(writeOld(content));
  expect(summary).toMatchObject({ workers: 2, seconds: expect.toSatisfy((seconds) => seconds < 60) });
});

test.for(["containers", "script_out_of_time", "long_night", "recorded_client"])(
  "%s gives the same answers if it is read while it grows",
  async (name, { expect }) => {
    const [content, path] = [contentOf(name), corpusFile(`${name}-flight`)];
    const whole = await load(path);
    const growing = processesIn(content).map(([name, { preamble, records }]) => {
      const file = new FlightFile(name);
      file.blocks.push(Buffer.concat([preamble, blockOf(records[0])]));
      file.box = () => content[`${name}.box`] && parseBlackBox(content[`${name}.box`], undefined);
      // By the disk's clock, which they all share.
      const left = records.slice(1).map((record) => ({ record, at: record[2] + records[0].diskAhead }));
      return { file, left };
    });
    const files = growing.map(({ file }) => file).filter(isHeaded);
    const events = [];
    const sink = {
      header() {},
      events: (some) => events.push(...some),
      damaged: () => expect.fail("damaged"),
    };
    let merger: Merger | undefined;
    for (
      let now = Math.min(...growing.map(({ left }) => left[0].at));
      growing.some(({ left }) => left[0]);
    ) {
      now += 0.3;
      for (const { file, left } of growing)
        while (left[0]?.at <= now) file.blocks.push(blockOf(left.shift().record));
      const run = { files, started: whole.header.started };
      if (canBegin(run)) merger ??= new Merger(run, "", sink);
      for (const _ of merger?.advance(files, false) ?? []);
    }
    expect(events.length).toBeGreaterThan(whole.events.length / 2);
    for (const _ of merger.advance(files, true));
    expect(gist(await replay({ header: whole.header, events }))).toEqual(gist(await replay(whole)));
  },
);

test("the editor's reader follows a folder, through a half-written block and a file that is replaced", async ({
  expect,
  onTestFinished,
}) => {
  const [[name, { preamble, records }]] = processesIn(contentOf("recorded_client"));
  const [blocks, path] = [records.map(blockOf), join(folder(), name)];
  const upTo = (count) => Buffer.concat([preamble, ...blocks.slice(0, count)]);
  let written = 1;
  writeFileSync(path, upTo(written));
  const idle = blockOf(["rows", 0, records[0].started, Buffer.alloc(0)]);
  const heartbeat = setInterval(() => appendFileSync(path, idle), 100);
  const source = openFiles([path]);
  onTestFinished(() => source.close());
  await source.catchUp().finally(() => clearInterval(heartbeat));
  const seen = async () => {
    await source.catchUp();
    return answersOf(source.analysis).summary;
  };

  written = records.findLastIndex((record) => record[0] === "rows" && record[3].length > 0);
  appendFileSync(path, Buffer.concat([...blocks.slice(1, written), blocks[written].subarray(0, 20)]));
  await expect.poll(async () => (await seen()).workers, { timeout: 60_000 }).toBe(1);
  expect((await seen()).complete).toBe(false);
  writeFileSync(`${path}.trimmed`, upTo(blocks.length));
  renameSync(`${path}.trimmed`, path);
  await expect.poll(async () => (await seen()).complete, { timeout: 60_000 }).toBe(true);
  expect(await seen()).toEqual((await answersAt(path)).summary);
});

test("of two runs in one folder the latest is read, and naming a file reads its own run", async ({
  expect,
}) => {
  const runs = ["script_out_of_time", "whole_job_killed"].map(contentOf);
  runs.sort((a, b) => processesIn(a)[0][1].records[0].started - processesIn(b)[0][1].records[0].started);
  const [earlier, later] = await Promise.all(runs.map(async (run) => gist(await answersAt(writeOld(run)))));
  const path = writeOld({ ...runs[0], ...runs[1] });
  const both = await answersAt(path);
  expect(gist(both)).toEqual(later);
  const [, named] = /has 1 other run\. To read one, name one of its files: (.*)\.$/m.exec(
    both.summary.unseen.join("\n"),
  );
  expect(gist(await answersAt(named))).toEqual(earlier);
});

test("a process that falls silent is not taken for dead until another says so", async ({ expect }) => {
  const content = contentOf("containers");
  const head = onHost(content, "head");
  for (const record of head.records.filter((each) => each[0] === "rows" && each[3].length > 0))
    for (const batch of record[3])
      batch[2] = batch[2].filter((row) => !/^(worker-left|reader-end)$/.test(row[3]));
  const { events } = await load(writeOld(content));
  expect(events.slice(-3).map(({ type }) => type)).toEqual(["running", "vanished", "end"]);
});

test("a file that could not be written to its end is a gap, and no death or stall", async ({ expect }) => {
  const content = contentOf("containers");
  const east = onHost(content, "east");
  const last = east.records.findIndex((record) => record[2] > east.records[0].started + 1.5);
  east.records = [
    ...east.records.slice(0, last),
    ["failed", 0, east.records[last][2], "No space left on device"],
  ];
  const { summary, findings } = await answersAt(writeOld(content));
  expect(summary.complete).toBe(false);
  expect(summary.unseen.join()).toMatch(/could not be written to its end: No space left on device/);
  expect(findings.map(({ message }) => message)).toEqual([expect.stringMatching(/^west ended/)]);
});

test.for(["head", "east"])(
  "when %s can write no more, the time that the others go on for ages nothing",
  async (host, { expect }) => {
    const content = contentOf("containers");
    const cut = onHost(content, host);
    const last = cut.records.findIndex((record) => record[0] === "rows" && record[3].length > 0) + 1;
    cut.records = [
      ...cut.records.slice(0, last),
      ["failed", 0, cut.records[last][2], "No space left on device"],
    ];
    const { records } = processesIn(content).find(([name]) => name.startsWith("host"))[1];
    records.at(-1)[2] += 60;
    const { findings } = await answersAt(writeOld(content));
    expect(findings.filter(({ message }) => !/^west ended/.test(message))).toEqual([]);
  },
);

test("a missing file or block makes the recording incomplete", async ({ expect }) => {
  const [withoutFile, withoutBlock] = [contentOf("containers"), contentOf("containers")];
  delete withoutFile[processesIn(withoutFile).find(([name]) => name.startsWith("east"))[0]];
  const { records } = onHost(withoutBlock, "head");
  records.splice(records.findIndex((record) => record[0] === "rows" && record[3].length > 0) + 3, 3);
  for (const content of [withoutFile, withoutBlock])
    expect((await answersAt(writeOld(content))).summary.complete).toBe(false);
});

test("mangled records are read or refused, and never crash or hang", async () => {
  const original = contentOf("script_out_of_time");
  const values = fc.constantFrom(null, -1, 1e15, -1e15, Number.NaN, "text", [], {}, Buffer.from("bytes"));
  const mangled = fc.asyncProperty(fc.nat(), fc.nat(), fc.nat(4), values, async (file, at, field, value) => {
    const [name, { preamble, records }] = processesIn(original)[file % 2];
    const record = records[at % records.length];
    const key = Object.keys(record)[field % Object.keys(record).length];
    const changed = Object.assign(Array.isArray(record) ? [...record] : { ...record }, { [key]: value });
    const content = {
      ...original,
      [name]: { preamble, records: records.with(at % records.length, changed) },
    };
    await answersAt(writeOld(content)).catch((error) => {
      if (!(error instanceof UnreadableFile)) throw error;
    });
  });
  await fc.assert(mangled, { seed: 18, numRuns: LONG ? 200 : 25 });
});

test("preloaded processes that share no time and no batch job are different runs", ({ expect }) => {
  const fileOf = (name, started, until, more = {}) =>
    Object.assign(new FlightFile(name), {
      header: { started, source: "launch", host: "host", diskAhead: 0, ...more },
      until,
    });
  const files = [
    fileOf("a", 0, 10),
    fileOf("b", 5, 20),
    fileOf("c", 30, 40, { job: "7" }),
    fileOf("d", 50, 60, { job: "7" }),
    fileOf("e", 70, 90, { run: "one" }),
    fileOf("f", 75, 90, { run: "two" }),
  ];
  expect(runsOf(files).map((run) => run.files.map(({ name }) => name).join(""))).toEqual([
    "ab",
    "cd",
    "e",
    "f",
  ]);
});
