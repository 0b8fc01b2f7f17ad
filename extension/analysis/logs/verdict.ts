/** What every finding from logs has. */
import type { Model } from "../../model/model.ts";
import type { LogFacts, LoggedEnd } from "../../protocol/logs.ts";
import type { Draft } from "../engine/check.ts";

export interface Verdict {
  check: string;
  draft: Draft<LogFacts>;
  end: number | null;
}

const [WORKERS_NAMED, LINES_LISTED] = [4, 20];

/** The parts of a draft, and of its facts, that say where, when and how often. */
export function occurrencesOf(model: Model, seen: Pick<LoggedEnd, "time" | "times" | "lines" | "workers">) {
  const workers = seen.workers.flatMap((node) => model.roster.node(node).incarnation ?? []);
  const logLines = seen.lines.slice(0, LINES_LISTED).map(({ file, line, text }) => ({ file, line, text }));
  const [first] = seen.lines;
  return {
    where: { start: seen.time, workers, logLines, source: first && { file: first.file, line: first.line } },
    facts: {
      times: seen.times,
      stamp: first?.stamp ?? "",
      workers: workers.slice(0, WORKERS_NAMED).map(({ label }) => label),
      workerCount: workers.length,
    },
  };
}
