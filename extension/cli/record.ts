/** `daskscope run` and `daskscope attach`. */
import { existsSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { Analysis } from "../analysis/engine/analysis.ts";
import type { Header } from "../protocol/events.ts";
import { type CheckSettings, SEVERITIES, type Severity } from "../protocol/findings.ts";
import { attachCluster } from "../session/attach.ts";
import { restartPausedWorkers } from "../session/auto-restart.ts";
import { privatePythons, probeFolder } from "../session/installation.ts";
import { exitCodeOf } from "../session/processes.ts";
import { choosePython, LaunchError } from "../session/python.ts";
import { Run, recordingName } from "../session/run.ts";
import { lines, report } from "./terminal.ts";

export interface RecordOptions {
  python?: string;
  out?: string;
  failOn?: Severity;
  locals: boolean;
  maxSize?: number;
  restartPaused?: boolean;
  settings: CheckSettings;
}

const say = (text: string) => process.stderr.write(lines([`daskscope: ${text}`]));

async function begin(title: string, source: Header["source"], options: RecordOptions): Promise<Run> {
  const [cwd, { env }] = [process.cwd(), process];
  const python = await choosePython(options.python, privatePythons(), cwd, env);
  const out = resolve(options.out ?? recordingName(title));
  return Run.start({
    python,
    probeFolder: probeFolder(),
    cwd,
    env,
    out,
    title,
    source,
    locals: options.locals,
    capMegabytes: options.maxSize,
    warn: say,
  });
}

/** Prints the findings, and tells whether any is as bad as `--fail-on`. */
function conclude(run: Run, analysis: Analysis, { failOn }: RecordOptions): boolean {
  const findings = analysis.findings();
  process.stderr.write("\n");
  say(`recorded ${run.options.out}`);
  if (analysis.model.roster.schedulers.length === 0)
    say("no scheduler was seen. To watch a cluster that runs elsewhere, use daskscope attach.");
  process.stderr.write(report(analysis.summary(), findings));
  return findings.some(
    ({ severity }) => failOn && SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(failOn),
  );
}

function follow(run: Run, options: RecordOptions): Analysis {
  const analysis = new Analysis(options.settings);
  run.collector.on("event", (event) => analysis.events([event]));
  if (options.restartPaused) restartPausedWorkers(analysis, run, undefined, say);
  return analysis;
}

export async function runScript(command: string[], options: RecordOptions): Promise<number> {
  const [first = "", second = ""] = command;
  if (first !== "-m" && !existsSync(first)) throw new LaunchError(`There is no script ${first}.`);
  if (options.out && resolve(options.out) === resolve(first))
    throw new LaunchError("--out names the script itself.");
  const run = await begin(first === "-m" ? second : basename(first), "launch", options);
  const analysis = follow(run, options);
  const script = await run.spawn(command, "inherit");
  // The script has a process group of its own, so that its children can be ended with it.
  let interrupted = false;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => {
      run.record({ type: "stopping" });
      script.kill(interrupted ? "SIGKILL" : signal);
      interrupted = true;
    });
  }
  const code = await exitCodeOf(script);
  await run.finish(code);
  if (code !== 0) say(`${run.options.title} ended with exit code ${code}.`);
  return conclude(run, analysis, options) && code === 0 ? 1 : code;
}

export async function attach(target: string, options: RecordOptions & { for?: number }): Promise<number> {
  const isFile = statSync(target, { throwIfNoEntry: false })?.isFile() || /\.json$/.test(target);
  const run = await begin(basename(target), "attach", options);
  const analysis = follow(run, options);
  try {
    const cluster = await attachCluster(
      run,
      isFile ? { schedulerFile: resolve(target) } : { address: target },
      (text) => process.stderr.write(text),
    );
    say(
      `attached to ${cluster.address}${options.for === undefined ? ". Press Ctrl+C to detach." : ` for ${options.for} s.`}`,
    );
    let timer: NodeJS.Timeout | undefined;
    await new Promise((done) => {
      if (options.for !== undefined) timer = setTimeout(done, options.for * 1000);
      process.once("SIGINT", done).once("SIGTERM", done);
      void cluster.ended.then(done);
    });
    clearTimeout(timer);
    await cluster.detach();
  } finally {
    await run.finish(null, true);
  }
  return conclude(run, analysis, options) ? 1 : 0;
}
