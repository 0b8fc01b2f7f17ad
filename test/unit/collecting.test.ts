/** A run's way from the probe's link to its file, with the test as the probe. */

import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "vitest";
import { CONTROL, Deframer, frame, unframe } from "../../extension/recording/probes/wire.ts";
import { Run } from "../../extension/session/run.ts";
import { bugsDuring } from "../support/bugs.ts";
import { folder } from "../support/cli.ts";
import { analysisOf, eventsOf, summaryOf } from "../support/events.ts";

const now = () => Date.now() / 1000;
const named = (type, fields) => [0, now(), 1, type, fields];
const told = (type, fields) => [CONTROL, now(), 0, type, fields];
const scatter = (key) => named("scatter", { keys: [key] });

/** `replies` has the probe's reply to each command. It does not answer one whose reply is null. */
async function running({ replies = {}, ...options } = {}) {
  const out = join(folder(), "run.daskscope");
  const [warnings, commands] = [[], []];
  const run = await Run.start({
    out,
    title: "t",
    source: "attach",
    env: {},
    capMegabytes: 1,
    warn: (text) => warnings.push(text),
    ...options,
  });
  run.recorder.create();
  const socket = connect(run.port, "127.0.0.1");
  let batches = 0;
  const send = (...rows) => socket.writable && socket.write(frame(["batch", ++batches, rows]));
  const frames = new Deframer(2 ** 20);
  socket.on("data", (chunk) => {
    for (const { op, args, id } of [...frames.push(chunk)].map(unframe)) {
      if (op) commands.push({ op, args });
      if (id && replies[op] !== null) send(told("reply", { id, result: null, error: null, ...replies[op] }));
    }
  });
  socket.write(frame(["hello", { token: run.collector.token, process: "p", pid: 7 }]));
  const [probe] = await once(run.collector, "connected");
  /** Settles when the collector has taken in all that was sent. */
  const taken = () => probe.call("ping", {});
  async function finish() {
    if (probe.socket) await taken();
    socket.end();
    await run.finish(null);
    return summaryOf(await analysisOf(out));
  }
  return { run, probe, socket, send, taken, finish, warnings, commands, out };
}

test("a live sink gets exactly what the file contains: its header, its rounding and its thinning", async ({
  expect,
}) => {
  const live = { headers: [], events: [] };
  const sink = {
    header: (header) => live.headers.push(header),
    events: (events) => live.events.push(...events),
    damaged: () => expect.unreachable(),
  };
  const { run, send, taken, finish, out } = await running({ sink, capMegabytes: 1e-6 });
  send(scatter("early"), named("lock", { key: "k", name: "n", held: true, leases: 1 }));
  await taken();
  run.record({ type: "clock" });
  send(scatter("thinned out"));
  await finish();
  expect(live.headers).toMatchObject([{ source: "attach", title: "t" }]);
  expect(live.events).toStrictEqual(await eventsOf(out));
  expect(live.events.map(({ type }) => type)).toContain("thinned");
  expect(live.events.flatMap(({ keys = [] }) => keys)).not.toContain("thinned out");
});

test("an invalid event costs only itself, and the user and the recording are told why", async ({
  expect,
}) => {
  const { send, finish, warnings } = await running();
  const bad = named("audited", { tasks: "many" });
  send(scatter("a"), bad, [99, now(), 1], "junk", [11, now(), 1, null], bad, scatter("b"));
  send(bad);
  const summary = await finish();
  expect(summary).toMatchObject({ tasks: 2, dropped: 6, complete: false });
  const causes = [
    '"audited" event: "tasks" must be a number, not text',
    "there is no event of kind 99",
    "a row has no time or no node",
    "a row of kind 11 lacks a list",
  ];
  expect(warnings).toEqual(causes.map((cause) => `The recording is incomplete: ${cause}.`));
  expect(summary.notices).toEqual([expect.stringContaining(causes[0])]);
});

test("a listener's bug is reported as ours, and costs neither the recording nor later listeners", async ({
  expect,
}) => {
  const { run, finish, warnings } = await running();
  const heard = [];
  run.collector.prependListener("event", ({ type }) => {
    if (type === "scatter") throw new TypeError("oops");
  });
  run.collector.on("event", ({ keys = [] }) => heard.push(...keys));
  const record = () => ["a", "b"].forEach((key) => void run.record({ type: "scatter", keys: [key] }));
  expect(bugsDuring(record)).toEqual(Array(2).fill('a listener of the collector, on a "scatter" event'));
  expect(await finish()).toMatchObject({ tasks: 2, dropped: 0, complete: true });
  expect(heard).toEqual(["a", "b"]);
  expect(warnings).toEqual(['daskscope failed while it handled a "scatter" event: TypeError: oops.']);
});

test("events that daskscope fails to write are reported, and the file says that it is incomplete", async ({
  expect,
}) => {
  const { run, finish, warnings } = await running();
  run.record({ type: "submit", keys: undefined });
  expect(bugsDuring(() => run.flush())).toEqual(["the recorder"]);
  expect(await finish()).toMatchObject({ complete: false, notices: [expect.stringContaining("TypeError")] });
  expect(warnings).toEqual([expect.stringMatching(/^daskscope failed to write some events: TypeError/)]);
});

test("a frame that cannot be read is reported, and the recording is incomplete", async ({ expect }) => {
  const { socket, taken, finish, warnings } = await running();
  await taken();
  socket.write(frame(["batch", "one", []]));
  await once(socket, "close");
  expect((await finish()).complete).toBe(false);
  expect(warnings).toEqual(['The recording is incomplete: a frame: "1" must be a number, not text.']);
});

test("an invalid reply fails its call, and an invalid stop lets its thread go on", async ({ expect }) => {
  const replies = { load_debugpy: { result: "yes" }, audit: { error: 5 } };
  const { probe, send, finish, warnings, commands } = await running({ replies });
  await expect(probe.call("load_debugpy", { port: 1, token: "t" })).rejects.toThrow(
    "reply to load_debugpy is invalid: it must be true or false, not text",
  );
  await expect(probe.call("audit", {})).rejects.toThrow('"error" must be text, not 5');
  send(told("stop", { stop: 3, row: scatter("a") }));
  await expect.poll(() => commands).toContainEqual({ op: "resume", args: { stop: 3 } });
  await finish();
  expect(warnings).toEqual(['A message from process 7 was ignored: "stop" message: "frames" is missing.']);
});

test("a probe that fails or stays silent is among the answers, with the reason", async ({ expect }) => {
  const { run, probe, finish } = await running({ replies: { audit: null, scale: { error: "KeyError" } } });
  const errors = async (...call) =>
    (await run.callAll(...call)).map((each) => [each.probe === probe, each.error?.message]);
  expect(await errors("ping", {}, 60)).toEqual([[true, undefined]]);
  expect(await errors("scale", { workers: 1 }, 60)).toEqual([[true, "KeyError"]]);
  expect(await errors("audit", {}, 0.01)).toEqual([[true, "It did not reply within 0.01 s."]]);
  await finish();
});

test("a process that could not be prepared or configured is reported", async ({ expect }) => {
  const debug = { prepare: () => Promise.reject(new Error("no debugpy")) };
  const { finish, warnings } = await running({ debug, replies: { configure: { error: "bad pattern" } } });
  await expect
    .poll(() => warnings)
    .toEqual([
      "Process 7 will not stop at source breakpoints: no debugpy",
      "Process 7 may not stop at breakpoints, pause or go on as asked: bad pattern",
    ]);
  await finish();
});
