/** A large real run, the real debug adapter, and a large dump. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, example, folder, json, start } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { analysisOf } from "../support/events.ts";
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
import { firstRead } from "./opening.ts";

export async function* real() {
  const path = cached("real.daskscope");
  const { longest, total, tasks } = await resultOf(watched(["audit_at", "100000"], path));
  const { model } = await analysisOf(path);
  const { summary, findings } = await json("check", path);
  const whole = await firstRead(path);
  const facts = `${model.events.toLocaleString("en-US")} events, ${summary.dropped} dropped; findings: ${findings.map(({ check }) => check).join(", ") || "none"}`;
  yield [
    `A real run of ${summary.tasks.toLocaleString("en-US")} tasks: size, and time to open`,
    "",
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
    "no slower than DumpArtefact",
    ours,
    `DumpArtefact.from_url: ${theirs}`,
  ];
}
