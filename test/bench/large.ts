/** Large recordings, through the real language server and the real debug adapter. */
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import {
  BLOCK_HEAD_BYTES,
  bodyLength,
  msgpack,
  openBlock,
  PREAMBLE_BYTES,
} from "../../extension/recording/format/format.ts";
import { readFiles } from "../../extension/recording/open.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, example, folder, json, start } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { analysisOf } from "../support/events.ts";
import { startServer } from "../support/server.ts";
import {
  bare,
  megabytes,
  ms,
  PRINT_PEAK,
  peakIn,
  quantile,
  resultOf,
  spread,
  timed,
  watched,
} from "./measure.ts";
import { cached, night } from "./night.ts";

const peakMemory = (pid) =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024;

async function serve(path) {
  const { server, open, ask } = await startServer();
  const began = performance.now();
  await open(path);
  const view = { filter: "", cursor: null, toggled: [], pixels: 1400, top: 0, bottom: 800 };
  while (!(await ask("chart", { ...view, tab: "Tasks", from: 0, to: 10 })).lanes.length);
  const first = performance.now() - began;
  await ask("keys", { text: "" }); // answered once all has been read
  const { end, summary } = await ask("overview", { cursor: null, bins: 240 });
  return {
    ask,
    view,
    first,
    end,
    summary,
    whole: performance.now() - began,
    memory: () => peakMemory(server.pid),
    close: () => server.kill(),
  };
}

async function countEvents(path) {
  let count = 0;
  await readFiles([path], {
    header() {},
    damaged() {},
    events: ({ length }) => {
      count += length;
    },
  });
  return count;
}

function decodingAlone(path) {
  const bytes = readFileSync(path);
  for (let at = PREAMBLE_BYTES; at < bytes.length; ) {
    const end = at + BLOCK_HEAD_BYTES + bodyLength(bytes.subarray(at));
    msgpack.unpack(openBlock(bytes.subarray(at, end)));
    at = end;
  }
}

async function queries({ ask, view, end }) {
  const keys = (
    await ask("table", { tab: "Tasks", filter: "", cursor: end / 2, first: null, count: 400 })
  ).rows
    .map(({ cells }) => cells[2])
    .filter(Boolean);
  const span = (i) => ({ from: ((i % 7) * end) / 16, to: ((i % 7) * end) / 16 + end / 2 ** (i % 10) });
  // Enough of them that none is still kept from its last turn.
  const broad = (i) =>
    [`worker:${i + 10}`, "state:processing->memory", "add", "prefix:load", "state:forgotten"][i % 5];
  const table = (filter) => ask("table", { tab: "Tasks", filter, cursor: null, first: null, count: 30 });
  const kinds = {
    viewport: (i) =>
      ask("chart", {
        ...view,
        ...span(i),
        tab: ["Tasks", "Tasks", "Workers", "Steals"][i % 4],
        top: i * 80,
        bottom: i * 80 + 800,
      }),
    story: (i) => ask("detail", { selection: { kind: "task", key: keys[i] }, cursor: (i * end) / 100 }),
    "a new filter by key": (i) => table([keys[i], `${i + 1000})`][i % 2]),
    "by worker, state or prefix": (i) => table(broad(i)),
    why: (i) => ask("why", { key: keys[i + 100] }),
  };
  const results = [];
  for (const [name, query] of Object.entries(kinds)) {
    const times = [];
    for (let i = 0; i < 100; i++) times.push(await timed(() => query(i)));
    results.push(`${name} ${ms(quantile(times, 0.95))}`);
  }
  return results.join(", ");
}

export async function* large() {
  const [small, big] = [await night(1), await night(10)];
  const [smallEvents, events] = [await countEvents(small), await countEvents(big)];
  const one = await serve(small);
  const oneMemory = one.memory();
  one.close();
  const ten = await serve(big);
  const loaded = ten.memory();
  const rate = (millis) => `${(events / millis / 1000).toFixed(2)} million events/s`;
  const size = `${(events / 1e6).toFixed(1)} million events, ${ten.summary.tasks.toLocaleString("en-US")} tasks, ${ten.summary.workers} workers`;
  yield [
    "Reading a recording into the model, checks included",
    "1 million events/s",
    rate(ten.whole),
    `inflating and msgpackr alone: ${rate(await timed(() => decodingAlone(big)))}`,
  ];
  yield [
    "Large recording: first picture",
    "2 s",
    ms(ten.first),
    `${size}; all read after ${(ten.whole / 1000).toFixed(1)} s`,
  ];
  yield ["Large recording: a query, at the 95th percentile", "50 ms", await queries(ten), ""];
  yield ["Large recording: peak memory of the language server", "1 GB", megabytes(ten.memory()), ""];
  yield [
    "Large recording: size on disk",
    "20 bytes an event",
    `${(statSync(big).size / events).toFixed(1)} bytes`,
    "",
  ];
  yield [
    "Time and memory from 1 to 10 million events",
    "12 times",
    `${(ten.whole / one.whole).toFixed(1)} and ${(loaded / oneMemory).toFixed(1)} times`,
    `${(events / smallEvents).toFixed(1)} times the events`,
  ];
  ten.close();
}

export async function* real() {
  const path = cached("real.daskscope");
  const { longest, total, tasks } = await resultOf(watched(["audit_at", "100000"], path));
  const { model } = await analysisOf(path);
  const { summary, findings } = await json("check", path);
  const { whole, close } = await serve(path);
  close();
  const facts = `${model.events.toLocaleString("en-US")} events, ${summary.dropped} dropped; findings: ${findings.map(({ check }) => check).join(", ") || "none"}`;
  yield [
    `A real run of ${summary.tasks.toLocaleString("en-US")} tasks: size, and time to open`,
    "20 bytes an event",
    `${(statSync(path).size / model.events).toFixed(1)} bytes, ${ms(whole)}`,
    facts,
  ];
  yield [
    `An audit of ${tasks.toLocaleString("en-US")} tasks: longest block of the scheduler's loop`,
    "50 ms",
    ms(longest * 1000),
    `${ms(total * 1000)} in all`,
  ];
}

export async function* debugging() {
  const waits = [];
  while (waits.length < 5) {
    const [dap, out] = [new Dap(), join(folder(), "run.daskscope")];
    await dap.start({ program: example("invalid_transition"), python: pythonFor("newest"), out });
    await dap.variables((await dap.stop()).top, "Locals");
    const usable = Date.now();
    await dap.close();
    const { model } = await analysisOf(out);
    waits.push(usable - 1000 * (model.header.started + model.history.timeOf(model.failedRows[0])));
  }
  yield ["From a fault to a stop with its locals", "2 s", spread(waits, ms), "loading debugpy included"];

  const dap = new Dap();
  await dap.start({ recording: await night(1), at: 100 });
  await dap.stop();
  const steps = [];
  for (let i = 0; i < 200; i++) {
    const step = async () =>
      (await dap.request(["next", "stepBack", "stepBack", "stepIn"][i % 4], { threadId: 1 })) &&
      dap.variables((await dap.stop()).top, "Cluster");
    steps.push(await timed(step));
  }
  await dap.close();
  yield [
    "A replay step on a million events, at the 95th percentile",
    "50 ms",
    ms(quantile(steps, 0.95)),
    "with its stack and Cluster scope",
  ];
}

export async function* dump() {
  const path = cached("100k.msgpack.gz");
  if (!statSync(path, { throwIfNoEntry: false })) await resultOf(bare(["make_dump", "100000", path]));
  const rounds = [];
  while (rounds.length < 3) {
    const theirs = await resultOf(bare(["load_dump", path]));
    let memory;
    const millis = await timed(async () => {
      memory = peakIn(
        (await start(process.execPath, ["--import", PRINT_PEAK, CLI, "check", path]).ended).stderr,
      );
    });
    rounds.push({ theirs, seconds: millis / 1000, memory });
  }
  const [ours, theirs] = [(round) => round, (round) => round.theirs].map(
    (side) =>
      `${quantile(rounds.map((round) => side(round).seconds)).toFixed(1)} s, ${megabytes(quantile(rounds.map((round) => side(round).memory)))}`,
  );
  yield [
    "check on a dump of 100,000 tasks",
    "twice the time, less memory",
    ours,
    `DumpArtefact.from_url: ${theirs}`,
  ];
}
