/** The lines of the user's code that submitted tasks. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { bestLine, type Source } from "../protocol/findings.ts";
import { remembered } from "./remembered.ts";

/** Worst first: the scheduler's states, and the fates of the tasks that it has let go of. */
const STATES = [
  ...["erred", "failed", "no-worker", "unfinished", "processing", "queued", "waiting"],
  ...["cancelled", "memory", "finished", "released"],
];

export interface Site {
  source: Source;
  /** How many of its tasks are in each state now, or came to each fate, worst first. */
  counts: { state: string; count: number }[];
  /** A task in the worst of those states. */
  worstKey: string;
}

/** Every file that a task was submitted from, or that a finding points to. */
export function sourceFiles(analysis: Analysis): string[] {
  const sources = [
    ...analysis.model.tasks.sites,
    ...analysis.findings().flatMap((finding) => [finding.source ?? [], bestLine(finding) ?? []].flat()),
  ];
  // Code with a name such as <stdin> has no file.
  return [...new Set(sources.map(({ file }) => file))].filter((file) => file && !file.startsWith("<"));
}

/** The sites in any of `files`, which are spelled as in `sourceFiles`. */
export function sites(analysis: Analysis, files: string[]): Site[] {
  return remembered(analysis, "sites", () => allSites(analysis)).filter(({ source }) =>
    files.includes(source.file),
  );
}

function allSites({ model }: Analysis): Site[] {
  const { tasks, history, roster } = model;
  const tallies = tasks.sites.map((source) =>
    source.file ? { source, states: new Map<string, { key: number; count: number }>() } : undefined,
  );
  const schedulers = roster.schedulers.filter(({ states }) => states.size > 0);
  for (let key = 1; key < tasks.keys.size; key++) {
    const states = tallies[tasks.siteId(key)]?.states;
    if (!states) continue;
    let state = "";
    for (const scheduler of schedulers) state ||= history.stateOf(scheduler.states.get(key));
    if (state === "released" || !STATES.includes(state)) state = model.fates.of(key, model.now) ?? "released";
    const known = states.get(state);
    if (known) known.count++;
    else states.set(state, { key, count: 1 });
  }
  return tallies.flatMap((tally) => {
    const present = STATES.flatMap((state) => {
      const found = tally?.states.get(state);
      return found ? { state, ...found } : [];
    });
    if (!tally || !present[0]) return [];
    const counts = present.map(({ state, count }) => ({ state, count }));
    return { source: tally.source, counts, worstKey: model.keyText(present[0].key) };
  });
}
