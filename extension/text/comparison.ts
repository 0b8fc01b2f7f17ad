/** What a comparison's readers are told, in the terminal and in the editor. */
import type { Comparison, Pair, PrefixChange } from "../protocol/comparison.ts";
import { formatBytes, formatDuration, formatNumber } from "../words/format.ts";

/** A smaller change in a prefix is noise: this share of it, or of the whole job's. */
const [OWN_SHARE, JOB_SHARE] = [0.1, 0.01];
/** Two runs of one job differ by this much anyway. */
const SAME_SHARE = 0.05;

type Format = (value: number) => string;

export function fromTo({ before, after }: Pair<number>, format: Format): string {
  return format(before) === format(after) ? format(after) : `${format(before)} → ${format(after)}`;
}

/** "2.4 times as fast", "12% slower" or "about the same". */
function ratioText(
  { before, after }: Pair<number>,
  [less, more]: [string, string],
  [asLittle, asMuch]: [string, string],
): string {
  if (Math.abs(after - before) <= SAME_SHARE * before) return "about the same";
  const factor = Math.max(after / before, before / after);
  if (!Number.isFinite(factor)) return after > before ? more : less;
  if (factor >= 1.5) return `${factor.toFixed(1)} times ${after > before ? asMuch : asLittle}`;
  return `${Math.round((100 * Math.abs(after - before)) / before)}% ${after > before ? more : less}`;
}

/** The outcome comes first where it is not "finished" for both, since a job that stops early is quick. */
export function comparisonHeadlines({
  outcome,
  seconds,
  peakBytes,
}: Comparison): [label: string, text: string][] {
  const finished = outcome.before === "finished" && outcome.after === "finished";
  const speed = ratioText(seconds, ["faster", "slower"], ["as fast", "as long"]);
  const size = ratioText(peakBytes, ["less", "more"], ["smaller", "as much"]);
  return [
    ...(finished
      ? []
      : [
          ["Outcome", `${outcome.before} → ${outcome.after}, so the two may not have done the same work`] as [
            string,
            string,
          ],
        ]),
    ["Time", `${fromTo(seconds, formatDuration)}, ${speed}`],
    ["Peak memory", `${fromTo(peakBytes, formatBytes)}, ${size}`],
  ];
}

const MEASURES = [
  ["runs", formatNumber],
  ["seconds", formatDuration],
  ["bytes", formatBytes],
] as const;

/** The prefixes that have become slower, larger or more numerous, or the reverse. */
export function notableChanges({ prefixes }: Comparison): PrefixChange[] {
  const total = (name: keyof PrefixChange["before"]) =>
    prefixes.reduce((sum, { before, after }) => sum + before[name] + after[name], 0);
  const floors = MEASURES.map(([name]) => [name, (JOB_SHARE * total(name)) / 2] as const);
  return prefixes.filter(({ before, after }) =>
    floors.some(
      ([name, floor]) => Math.abs(after[name] - before[name]) > Math.max(floor, OWN_SHARE * before[name]),
    ),
  );
}

/** Its runs, its time on threads and its results. */
export function changeCells({ before, after }: PrefixChange): string[] {
  return MEASURES.map(([name, format]) =>
    fromTo({ before: before[name], after: after[name] }, (value) => (value === 0 ? "0" : format(value))),
  );
}
