/** `daskscope run` and `daskscope attach`. */

import { Analysis } from "../analysis/engine/analysis.ts";
import { type CheckSettings, SEVERITIES, type Severity } from "../protocol/findings.ts";
import type { Configuration } from "../protocol/session.ts";
import { attachCluster } from "../session/attach.ts";
import { restartPausedWorkers } from "../session/auto-restart.ts";
import { Index } from "../session/index/index.ts";
import { attachTarget, resolveRunOptions } from "../session/options.ts";
import { exitCodeOf } from "../session/processes.ts";
import { LaunchError } from "../session/python.ts";
import { Run } from "../session/run.ts";
import { formatList } from "../words/format.ts";
import { INHERITED } from "./inherited.ts";
import { Interruption } from "./interruption.ts";
import { follow } from "./live.ts";
import { bestInsightLines } from "./profile-report.ts";
import { parsePythonCommand } from "./python-command.ts";
import { reportLines, reportOf } from "./report.ts";
import { ENDING, isSurelyUnderNohup, mayBeUnderNohup, SignalRelay } from "./signals.ts";
import { say, stderr } from "./terminal.ts";

export interface RecordOptions {
  python?: string;
  out?: string;
  force?: boolean;
  failOn?: Severity;
  requireComplete?: boolean;
  locals: boolean;
  maxSize?: number;
  restartPaused?: boolean;
  settings: CheckSettings;
}

async function begin(target: Configuration, options: RecordOptions): Promise<[Run, Analysis]> {
  const { python, out, force, locals: recordLocals, maxSize: maxRecordingSize } = options;
  const here = process.cwd();
  const config = {
    ...target,
    python,
    out,
    force,
    recordLocals,
    maxRecordingSize,
    cwd: here,
    recordingsFolder: here,
  };
  const analysis = new Analysis(options.settings);
  const run = await Run.start({
    ...(await resolveRunOptions(config, "command line")),
    sink: analysis,
    warn: say,
  });
  if (options.restartPaused) restartPausedWorkers(analysis, run, undefined, say);
  return [run, analysis];
}

function whereRecorded({ recorder: { hasFile, writeFailure }, options: { out } }: Run): string {
  if (writeFailure)
    return `${out} has ${hasFile ? "only a part" : "none"} of this run: ${writeFailure}. The report covers all of it.`;
  return hasFile ? `recorded ${out}` : `there was nothing to record, so ${out} is as it was.`;
}

/** Prints the report, and gives the exit code that `--fail-on` and `--require-complete` ask for. */
async function conclude(run: Run, analysis: Analysis, options: RecordOptions): Promise<number> {
  const { failOn, requireComplete, settings } = options;
  const report = reportOf(analysis);
  const { summary, findings } = report;
  stderr.print([""]);
  say(whereRecorded(run));
  if (analysis.model.roster.schedulers.length === 0)
    say("no scheduler was seen. To watch a cluster that runs elsewhere, use daskscope attach.");
  stderr.print(reportLines(report));
  stderr.print(bestInsightLines(analysis, run.options.out));
  if (run.recorder.matchesFile) await (await Index.of([run.options.out], settings))?.store(analysis);
  if (requireComplete && (!summary.complete || run.recorder.writeFailure)) return 1;
  if (!failOn) return 0;
  if (findings.some(({ severity }) => SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(failOn))) return 1;
  return summary.failedChecks.length > 0 ? 2 : 0; // a check that failed may have missed one
}

export async function runScript(words: string[], options: RecordOptions): Promise<number> {
  const ignoresHangup = mayBeUnderNohup();
  if (ignoresHangup) process.on("SIGHUP", () => undefined);
  const { target, isolating } = parsePythonCommand(words);
  const [run, analysis] = await begin(target, options);
  const { python, title } = run.options;
  if (isolating) say(`with ${isolating}, Python does not load the probe, so ${title} runs unwatched.`);
  const [relay, interruption] = [new SignalRelay(), new Interruption(run, analysis)];
  const stopFollowing = follow(analysis, { progress: false });
  let code: number | null = null;
  try {
    await relay.start(python.executable);
    for (const signal of ENDING)
      if (signal !== "SIGHUP" || !ignoresHangup) process.on(signal, () => interruption.begin(signal));
    relay.script = await run.spawnInForeground(words, { descriptors: INHERITED, ignoresHangup });
    code = await exitCodeOf(relay.script);
  } finally {
    stopFollowing();
    interruption.end();
    relay.stop();
    await run.finish(code);
  }
  if (code !== 0) say(`${title} ended with exit code ${code}.`);
  if (run.survivors.length > 0)
    say(
      `${title} has left Dask running, no longer watched, in the processes with pid ${formatList(run.survivors.map(String))}.`,
    );
  const verdict = await conclude(run, analysis, options);
  return code || verdict;
}

/** Settles on the first signal that asks us to end. Later ones do nothing, since a hangup often comes twice. */
function askedToEnd(): Promise<void> {
  const ignored = isSurelyUnderNohup() ? "SIGHUP" : undefined;
  return new Promise((asked) => {
    for (const signal of ENDING) process.on(signal, () => signal === ignored || asked());
  });
}

export async function attach(typed: string, options: RecordOptions & { for?: number }): Promise<number> {
  if (!typed) throw new LaunchError("Name the scheduler's address, or its scheduler file.");
  const target = attachTarget(typed, process.cwd());
  const [run, analysis] = await begin({ request: "attach", ...target }, options);
  try {
    stderr.showProgress(`Attaching to ${typed}`);
    const asked = askedToEnd();
    const cluster = await Promise.race([attachCluster(run, target, (text) => stderr.write(text)), asked]);
    if (!cluster) throw new LaunchError(`Stopped before the probe was in place at ${typed}.`);
    run.recorder.create();
    say(
      `attached to ${cluster.address}${options.for === undefined ? ". Press Ctrl+C to detach." : ` for ${options.for} s.`}`,
    );
    const stopFollowing = follow(analysis, { progress: true });
    let timer: NodeJS.Timeout | undefined;
    await new Promise((done) => {
      if (options.for !== undefined) timer = setTimeout(done, options.for * 1000);
      void asked.then(done);
      void cluster.ended.then(done);
    });
    clearTimeout(timer);
    stopFollowing();
    stderr.showProgress("Detaching");
    await cluster.detach();
  } finally {
    stderr.showProgress("");
    await run.finish(null, true);
  }
  return conclude(run, analysis, options);
}
