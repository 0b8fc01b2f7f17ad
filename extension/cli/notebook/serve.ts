/**
 * `daskscope notebook FILE`, which a kernel starts. It follows the recording, answers each line of JSON on its
 * standard input with one on its output, and ends with that input. `daskscope/notebook/follower.py` is the other end.
 */
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import * as query from "../../query/index.ts";
import { openFiles } from "../../session/sources.ts";
import { describeFinding } from "../../text/findings.ts";
import { describeInsight } from "../../text/profile.ts";
import { reportOf } from "../report.ts";
import { type Bundle, type CellState, card, cellOutput } from "./outputs.ts";

const LOOK_MS = 100;
/** Between questions it reads this often, so that none has to wait for a long backlog. */
const IDLE_MS = 5000;
/** A recording is written twice a second, and judged twice a second. A cause that is in another process takes longer. */
const SETTLING_SECONDS = { least: 0.5, most: 3 };
/** A recording with no end that has not grown for this long is no longer written. */
const QUIET_MS = 1500;

/** Its times are in seconds since the epoch. */
type CellQuestion = { about: "cell"; state: CellState } & Omit<query.CellRun, "failed">;
/** With `atOnce`, the recording is going on, and its cluster stands still until the answer has come. */
type CardQuestion = { about: "card"; atOnce: boolean };
type Question = CellQuestion | CardQuestion;

/** Reads on until `isEnough`, and tells whether the recording still grows. */
async function readUntil(source: query.OpenSource, isEnough: () => boolean): Promise<boolean> {
  let grewAt = performance.now();
  while (!source.analysis.model.end && !isEnough()) {
    if (performance.now() > grewAt + QUIET_MS) return false;
    await delay(LOOK_MS);
    if (await source.catchUp()) grewAt = performance.now();
  }
  return !source.analysis.model.end;
}

async function aboutCell(source: query.OpenSource, question: CellQuestion): Promise<Bundle | undefined> {
  const { state, start, end, inDask } = question;
  const found = () => {
    const { started } = source.analysis.model.header;
    const times = { start: start - started, end: end && end - started };
    return query.findingsOfCell(source.analysis, {
      ...question,
      ...times,
      failed: state === "failed" && inDask,
    });
  };
  if (end !== null) {
    const isSettled = () => {
      const since = source.analysis.model.header.started + source.analysis.model.now - end;
      if (since < SETTLING_SECONDS.least) return false;
      return since >= SETTLING_SECONDS.most || state !== "failed" || found().length > 0;
    };
    await readUntil(source, isSettled);
  }
  // An error of the cell's own has nothing to do with what its tasks met.
  return cellOutput(state === "failed" && !inDask ? "finished" : state, found().map(describeFinding));
}

async function aboutRecording(
  source: query.OpenSource,
  path: string,
  { atOnce }: CardQuestion,
): Promise<Bundle> {
  const [asked, first] = [Date.now() / 1000, source.analysis.model.now];
  // The writer's clock may be another machine's, and then its growing has to do.
  const isCurrent = () =>
    source.analysis.model.now > first &&
    (source.analysis.model.header.started + source.analysis.model.now >= asked ||
      source.analysis.model.now >= first + SETTLING_SECONDS.most);
  const live = atOnce || (source.analysis.model.has("pulses") && (await readUntil(source, isCurrent)));
  const insights = source.analysis.model.has("runs") ? query.insights(source.analysis) : [];
  return card(path, reportOf(source.analysis, { live }), insights.map(describeInsight));
}

export async function serveNotebook(path: string): Promise<void> {
  const source = openFiles([path]);
  const questions = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
  try {
    for (let next = questions.next(); ; ) {
      await source.catchUp();
      const line = await Promise.race([next, delay(IDLE_MS, undefined, { ref: false })]);
      if (line === undefined) continue;
      if (line.done) return;
      const question = JSON.parse(line.value) as Question;
      await source.catchUp();
      const output = await (question.about === "card"
        ? aboutRecording(source, path, question)
        : aboutCell(source, question));
      process.stdout.write(`${JSON.stringify(output ?? {})}\n`);
      next = questions.next();
    }
  } finally {
    process.stdin.destroy();
    await source.close();
  }
}
