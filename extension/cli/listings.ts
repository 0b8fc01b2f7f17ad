/** Stories, reasons and lists of tasks as lines of text. */
import type { Page, TaskListing } from "../query/index.ts";
import type { DescribedReason } from "../text/reasons.ts";
import type { Entry } from "../text/story.ts";
import {
  count,
  formatBytes,
  formatDuration,
  formatNumber,
  formatSource,
  formatTime,
} from "../words/format.ts";
import { joined, type Line, styled } from "./terminal.ts";

const widthOf = (cells: string[]) => cells.reduce((most, cell) => Math.max(most, cell.length), 0);

export function storyLines(story: Entry[]): Line[] {
  const width = widthOf(story.map(({ where }) => where));
  return story.map(({ time, where, text, stimulus, failed }, index) => [
    styled("dim", formatTime(time).padStart(11)),
    `  ${where.padEnd(width)}  `,
    failed ? styled("red", text) : text,
    stimulus && stimulus !== story[index - 1]?.stimulus ? styled("dim", `  [${stimulus}]`) : "",
  ]);
}

export function chainLines(chain: DescribedReason[], time: number): Line[] {
  const links = chain.flatMap(({ key, state, reason, source }): Line[] => [
    [styled("bold", key), ` (${state}${source ? `, ${formatSource(source)}` : ""})`],
    joined("  ", reason),
  ]);
  return [`At ${formatTime(time)}:`, ...links];
}

/** The key comes last, since it is the one cell that can be very long. */
const COLUMNS: { title: string; right?: boolean; cell(task: TaskListing): string }[] = [
  { title: "STATE", cell: ({ state, fate }) => (fate === "cancelled" ? fate : state) },
  { title: "RAN FOR", right: true, cell: ({ seconds }) => (seconds > 0 ? formatDuration(seconds) : "-") },
  { title: "RESULT", right: true, cell: ({ bytes }) => (bytes > 0 ? formatBytes(bytes) : "-") },
  { title: "WORKER", cell: ({ worker }) => worker ?? "-" },
  { title: "SOURCE", cell: ({ source }) => (source ? formatSource(source) : "-") },
];

export function taskLines({ items, total }: Page<TaskListing>): Line[] {
  if (total === 0) return ["No task matches."];
  const columns = COLUMNS.map(({ title, right, cell }) => {
    const cells = [title, ...items.map(cell)];
    const width = widthOf(cells);
    return cells.map((each) => (right ? each.padStart(width) : each.padEnd(width)));
  });
  const row = (index: number, key: string) => [...columns.map((cells) => cells[index]), key].join("  ");
  const shown = items.length < total ? `${formatNumber(items.length)} of ` : "";
  return [
    [styled("bold", row(0, "KEY"))],
    ...items.map(({ key, fate }, index) =>
      fate === "failed" ? [styled("red", row(index + 1, key))] : row(index + 1, key),
    ),
    [styled("dim", `${shown}${count(total, "task")}.`)],
  ];
}
