/** `daskscope profile` and `daskscope diff`. */
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { plainComparison, plainProfile } from "../text/profile.ts";
import { comparisonLines } from "./comparison-report.ts";
import { load, type ReadOptions } from "./files.ts";
import { profileLines } from "./profile-report.ts";
import { jsonLines, stdout } from "./terminal.ts";

async function loadRecording(file: string, options: ReadOptions): Promise<query.Analysis> {
  const analysis = await load([file], options);
  if (!analysis.model.has("runs"))
    throw new UnreadableFile(
      `${file} is a dump or a log, which does not show what ran when. Record the job with daskscope run.`,
    );
  return analysis;
}

export async function profile(file: string, options: ReadOptions & { workers?: number }): Promise<number> {
  const analysis = await loadRecording(file, options);
  // A night's critical path has so many steps that even going over them again would be slow.
  const { lines, failed } = query.remembered(
    analysis,
    options.json ? "profile-json" : "profile-text",
    () => {
      const data = query.profile(analysis, options);
      return {
        lines: options.json ? jsonLines(plainProfile(analysis, data)) : profileLines(analysis, data),
        failed: data.blind.some(({ what }) => what === "failed-insight"),
      };
    },
    options.workers,
  );
  stdout.print(lines);
  return failed ? 2 : 0;
}

export async function diff(
  first: string,
  second: string,
  options: ReadOptions & { failOnSlowdown?: number },
): Promise<number> {
  const compared = query.compare({
    before: await loadRecording(first, options),
    after: await loadRecording(second, options),
  });
  const comparison = plainComparison(compared);
  stdout.print(options.json ? jsonLines(comparison) : comparisonLines(comparison));
  const { failOnSlowdown: allowed } = options;
  if (allowed === undefined) return 0;
  if (comparison.outcome.after !== "finished") return 1;
  const partial = [...compared.blind.before, ...compared.blind.after].find(({ what }) =>
    ["no-runs", "thinned", "too-many-runs"].includes(what),
  );
  if (partial)
    throw new UnreadableFile(
      "One of the recordings does not show its job's whole time, so a slowdown cannot be ruled out.",
    );
  return (comparison.slowdownPercent ?? 0) > allowed ? 1 : 0;
}
