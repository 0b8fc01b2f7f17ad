/** Holds a round's job to its known result, and its recording to what the job says really happened. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { load, replay } from "../support/corpus.ts";
import { STEPS, WORKERS } from "./plan.ts";
import type { Played } from "./round.ts";

export interface Judgement {
  recording: "exact" | "exact, but doubts it" | "inexact, and says so" | "inexact in silence";
  /** Each promise that was broken. */
  problems: string[];
  summary: Awaited<ReturnType<typeof replay>>["summary"];
}

/** The last frame of a traceback. Dask's own errors pass through the probe's wrappers. */
const RAISED_IN_PROBE = /File "[^"]*(daskscope_probe|<daskscope>).*\n( {4}.*\n)*\S/;

function resultOf(tasks: number): number {
  const squared = Array.from({ length: tasks }, (_, n) => n).filter((n) => (n + 1) % (tasks / STEPS) !== 0);
  return squared.reduce((total, n) => total + n * n, 0);
}

function jobProblems({ plan, job, killed }: Played): string[] {
  const [, result] = /^RESULT (\d+)$/m.exec(job.stdout) ?? [];
  const isRight = result === undefined ? killed.has("scheduler") : Number(result) === resultOf(plan.tasks);
  return [
    ...(isRight ? [] : [`The job gave ${result ?? "no result"}.`]),
    ...(RAISED_IN_PROBE.test(job.stderr) ? ["The probe raised an error into the job."] : []),
  ];
}

/** The nodes whose record differs from their own. */
function inexactNodes({ cwd, job }: Played, events): string[] {
  const left = (name: string) => (existsSync(join(cwd, name)) ? readFileSync(join(cwd, name), "utf8") : "");
  return ["scheduler", ...WORKERS].filter((name) => {
    const isIt = (event) => event.type === "node" && (event.role === name || event.name === name);
    const nodes = events.filter(isIt).map(({ node }) => node);
    const own = events.filter(({ node }) => nodes.includes(node));
    const moves = own.filter(({ type }) => type.endsWith("transition"));
    const log = left(`${name}.json`);
    if (log)
      return !isDeepStrictEqual(
        moves.map(({ key, from, to }) => [key, from, to]),
        JSON.parse(log),
      );
    // A node that was killed left no log. The client knows some of a scheduler's work, and tasks note their runs.
    const [done, recorded] =
      name === "scheduler"
        ? [job.stdout.match(/(?<=^GOT ).*/gm), moves.filter(({ to }) => to === "memory")]
        : [left(`${name}.runs`).match(/.+/g), own.filter(({ type }) => type === "run-start")];
    return (done ?? []).some((key) => !recorded.some((event) => event.key === key));
  });
}

export async function judge(played: Played): Promise<Judgement> {
  const { plan, killed, daskscope } = played;
  const recording = await load(played.file);
  const { summary, findings } = await replay(recording);
  const inexact = inexactNodes(played, recording.events);
  const isNamed = (name: string) =>
    summary.unseen.some((text) => new RegExp(`^The last events of (\\w,? |and )*${name}\\b`).test(text));
  const unsaid = inexact.filter((name) => summary.complete && !(killed.has(name) && isNamed(name)));
  const problems = [
    ...jobProblems(played),
    ...unsaid.map((name) => `Events of ${name} are lost in silence.`),
  ];

  // Under `run`, journals make up for every fault but a death.
  const mustBeWhole = plan.command === "run" && killed.size === 0;
  if (mustBeWhole && !(inexact.length === 0 && summary.complete && summary.outcome === "finished"))
    problems.push(`Nothing was killed, yet [${inexact}] differ, and it says: ${summary.headline}`);
  if (!killed.has("collector") && daskscope.code !== (summary.complete ? 0 : 1))
    problems.push(`With --require-complete, daskscope gave ${daskscope.code}.`);
  if (/^\s+at .*cli\.js/m.test(daskscope.stderr)) problems.push("daskscope printed a stack.");

  // A node that is suspended on a loaded machine may really stall.
  const nodesKilled = [...killed].some((target) => target !== "collector");
  for (const { check, severity, message } of nodesKilled ? [] : findings)
    if (severity !== "info" && check !== "loop-stalled") problems.push(`A false ${check}: ${message}`);

  const doubts = summary.complete ? "exact" : "exact, but doubts it";
  const says = unsaid.length > 0 ? "inexact in silence" : "inexact, and says so";
  return { recording: inexact.length === 0 ? doubts : says, problems, summary };
}
