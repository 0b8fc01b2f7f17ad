/** `daskscope run` and `daskscope attach`. */
import { Analysis } from "../analysis/engine/analysis.ts";
import { type CheckSettings, SEVERITIES, type Severity } from "../protocol/findings.ts";
import type { Configuration } from "../protocol/session.ts";
import { attachCluster } from "../session/attach.ts";
import { restartPausedWorkers } from "../session/auto-restart.ts";
import { attachTarget, resolveRunOptions } from "../session/options.ts";
import { exitCodeOf } from "../session/processes.ts";
import { LaunchError } from "../session/python.ts";
import { Run } from "../session/run.ts";
import { follow } from "./live.ts";
import { outcomeLines, reportLines, reportOf } from "./report.ts";
import { say, stderr } from "./terminal.ts";

/** A script that takes longer to end after Ctrl+C may never do so, and the outcome does not wait for it. */
const ENDING_MS = 2000;

export interface RecordOptions {
  python?: string;
  out?: string;
  force?: boolean;
  failOn?: Severity;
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

/** Prints the report, and gives the exit code that `--fail-on` asks for. */
function conclude(run: Run, analysis: Analysis, { failOn }: RecordOptions): number {
  const report = reportOf(analysis);
  const { summary, findings } = report;
  stderr.print([""]);
  say(whereRecorded(run));
  if (analysis.model.roster.schedulers.length === 0)
    say("no scheduler was seen. To watch a cluster that runs elsewhere, use daskscope attach.");
  stderr.print(reportLines(report));
  if (!failOn) return 0;
  if (findings.some(({ severity }) => SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(failOn))) return 1;
  return summary.failedChecks.length > 0 ? 2 : 0; // a check that failed may have missed one
}

export async function runScript(command: string[], options: RecordOptions): Promise<number> {
  const [first, ...args] = command;
  const target = first === "-m" ? { module: args.shift() } : { program: first };
  if (!target.module && !target.program) throw new LaunchError("Name a script, or a module after -m.");
  const [run, analysis] = await begin({ ...target, args }, options);
  const script = await run.spawn(command, "inherit");
  const stopFollowing = follow(analysis, { progress: false });
  let slowToEnd: NodeJS.Timeout | undefined;
  const sayOutcome = () => {
    stderr.print(["", ...outcomeLines(reportOf(analysis, { live: true }))]);
    say(`waiting for ${run.options.title} to end. Press Ctrl+C again to kill it.`);
  };
  // The script has a process group of its own, so that its children can be ended with it.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => {
      stopFollowing();
      run.record({ type: "stopping" });
      const running = script.kill(slowToEnd ? "SIGKILL" : signal);
      if (running) slowToEnd ??= setTimeout(sayOutcome, ENDING_MS);
    });
  }
  const code = await exitCodeOf(script);
  clearTimeout(slowToEnd);
  stopFollowing();
  await run.finish(code);
  if (code !== 0) say(`${run.options.title} ended with exit code ${code}.`);
  const verdict = conclude(run, analysis, options);
  return code || verdict;
}

export async function attach(typed: string, options: RecordOptions & { for?: number }): Promise<number> {
  if (!typed) throw new LaunchError("Name the scheduler's address, or its scheduler file.");
  const target = attachTarget(typed, process.cwd());
  const [run, analysis] = await begin({ request: "attach", ...target }, options);
  try {
    stderr.showProgress(`Attaching to ${typed}`);
    const cluster = await attachCluster(run, target, (text) => stderr.write(text));
    run.recorder.create();
    say(
      `attached to ${cluster.address}${options.for === undefined ? ". Press Ctrl+C to detach." : ` for ${options.for} s.`}`,
    );
    const stopFollowing = follow(analysis, { progress: true });
    let timer: NodeJS.Timeout | undefined;
    await new Promise((done) => {
      if (options.for !== undefined) timer = setTimeout(done, options.for * 1000);
      process.once("SIGINT", done).once("SIGTERM", done);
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
