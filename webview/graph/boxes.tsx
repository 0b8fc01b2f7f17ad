/** How a group and a task look, and what a screen reader says of them. */
import {
  type GroupNode,
  type Omitted,
  STANDINGS,
  type Standing,
  type TaskNode,
  type Trouble,
} from "../../extension/protocol/graph.ts";
import {
  count,
  formatBytes,
  formatDuration,
  formatList,
  formatNumber,
  formatSource,
} from "../../extension/words/format.ts";
import { forScreen, legible } from "../../extension/words/screen.ts";
import { KeyName, SEVERITY_LOOKS, Swatch } from "../text.tsx";
import type { Box } from "./diagram.tsx";

export const GROUP_SIZE = { width: 164, height: 50 };
export const SLIM_GROUP_SIZE = { width: 420, height: 26 };

type Look = Omit<Box, "open">;
type Counts = GroupNode["standings"];

const WRONG: Standing[] = ["erred", "no-worker", "unfinished"];
/** The standing that a group is best described by comes first. */
// biome-ignore format: a list
const PRESSING: Standing[] = [
  ...WRONG, "processing", "queued", "waiting", "memory", "cancelled", "absent", "done", "released",
];

export function standingName(standing: Standing): string {
  if (standing === "memory") return "in memory";
  return standing === "absent" ? "to come" : standing;
}

function present(counts: Counts): [Standing, number][] {
  return STANDINGS.flatMap((standing): [Standing, number][] =>
    counts[standing] ? [[standing, counts[standing]]] : [],
  );
}

export function countsText(counts: Counts): string {
  return present(counts)
    .map(([standing, tasks]) => `${formatNumber(tasks)} ${standingName(standing)}`)
    .join(", ");
}

export function nameOf({ prefix }: GroupNode): string {
  return prefix === "" ? "all others" : forScreen(prefix);
}

/** All that is known of a group but its name and its standings. */
export function factsOf({ groups, total, matching, seconds, bytes }: GroupNode): string[] {
  return [
    `${matching < total ? `${formatNumber(matching)} of ` : ""}${count(total, "task")}${groups > 1 ? ` in ${count(groups, "group")}` : ""}`,
    ...(seconds > 0 ? [`${formatDuration(seconds)} on threads`] : []),
    ...(bytes > 0 ? [`${formatBytes(bytes)} in memory`] : []),
  ];
}

const troubleText = (trouble: Trouble[]) => trouble.map(({ severity, check }) => `${severity}: ${check}`);

export function Flag({ trouble: [worst] }: { trouble: Trouble[] }) {
  return worst ? <Swatch {...SEVERITY_LOOKS[worst.severity]} /> : null;
}

function Bar({ counts }: { counts: Counts }) {
  return (
    <span class="bar">
      {present(counts).map(([standing, tasks]) => (
        <span key={standing} class={`is-${standing}`} style={{ flexGrow: String(tasks) }} />
      ))}
    </span>
  );
}

/** In a few words: what has gone wrong with it, or else how far it has come. */
function progressText({ standings, matching }: GroupNode, standing: Standing | undefined): string {
  if (!standing) return "no tasks";
  const tasks = standings[standing] ?? 0;
  if (tasks === matching) return `${formatNumber(tasks)} ${standingName(standing)}`;
  const finished = (standings.done ?? 0) + (standings.memory ?? 0);
  if (finished === matching) return `${formatNumber(finished)} done`;
  const [part, name] =
    WRONG.includes(standing) || finished === 0 ? [tasks, standingName(standing)] : [finished, "done"];
  return `${formatNumber(part)}/${formatNumber(matching)} ${name}`;
}

/** With `times`, it is coloured by its share of the time. */
export function groupLook(node: GroupNode, needs: GroupNode[], times?: { most: number; all: number }): Look {
  const { id, groups, total, matching, standings, seconds, source, loops, trouble } = node;
  const standing = PRESSING.find((each) => standings[each]);
  const share = times && seconds > 0 ? seconds / times.all : 0;
  const heat = times && seconds / (times.most || 1);
  const summary =
    matching === 0 && total > 0
      ? `0 of ${formatNumber(total)} match`
      : times
        ? count(matching, "task")
        : progressText(node, standing);
  return {
    id,
    heat,
    description: [
      nameOf(node),
      ...troubleText(trouble),
      factsOf(node).join(", "),
      countsText(standings),
      source && `from ${legible(formatSource(source))}`,
      needs.length > 0 && `needs ${formatList([...new Set(needs.map(nameOf))], 5)}`,
      loops && "its tasks need each other",
    ]
      .filter(Boolean)
      .join("\n"),
    classes: [
      times ? "heated" : `is-${standing}`,
      matching === 0 && "faded",
      groups > 1 && "stacked",
      trouble[0]?.severity,
    ],
    content: (
      <>
        <span class="line">
          <Flag trouble={trouble} />
          <span class="name">{nameOf(node)}</span>
          {source && <span class="where small">line {source.line}</span>}
          <span class="aside">
            {loops && "↻"}
            {groups > 1 && ` ×${formatNumber(groups)}`}
          </span>
        </span>
        <span class="line small">
          <span class="name">{summary}</span>
          <span class="aside">
            {seconds > 0 && formatDuration(seconds)}
            {share >= 0.005 && ` · ${Math.round(100 * share)}%`}
          </span>
        </span>
        {times ? (
          <span class="bar">
            <span class="heat" style={{ width: `${100 * (heat ?? 0)}%` }} />
          </span>
        ) : (
          <Bar counts={standings} />
        )}
      </>
    ),
  };
}

export function taskText({ key, standing, seconds, trouble }: TaskNode): string {
  const ran = seconds > 0 ? [`ran for ${formatDuration(seconds)}`] : [];
  return [forScreen(key), ...troubleText(trouble), standingName(standing), ...ran].join("\n");
}

/** With `longest`, it is coloured by its time. */
export function taskLook(task: TaskNode, longest?: number): Look {
  const { key, standing, seconds, matches, trouble } = task;
  return {
    id: `task ${key}`,
    heat: seconds / (longest || 1),
    description: taskText(task),
    classes: [
      "task",
      longest === undefined ? `is-${standing}` : "heated",
      !matches && "faded",
      trouble[0]?.severity,
    ],
    content: (
      <>
        <span class="line">
          <Flag trouble={trouble} />
          <KeyName name={key} />
        </span>
        <span class="line small">
          <span class="name">{standingName(standing)}</span>
          <span class="aside">{seconds > 0 && formatDuration(seconds)}</span>
        </span>
      </>
    ),
  };
}

export function omittedLook({ omitted, standings }: Omitted, index: number): Look {
  const text = count(omitted, "more task");
  return {
    id: `omitted ${index}`,
    description: `${text}\n${countsText(standings)}`,
    classes: ["stacked", "omitted"],
    content: (
      <>
        <span class="line">{text}</span>
        <Bar counts={standings} />
      </>
    ),
  };
}
