/** Findings, stories and reasons as text. Users' text never reaches the terminal as control codes. */

import { type Finding, type Reason, SEVERITIES, type Summary } from "../protocol/findings.ts";
import type { Entry } from "../text/story.ts";
import { count, formatSource, formatTime } from "../words/format.ts";

const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

export function escapeControlCharacters(text: string): string {
  return text.replace(
    UNSAFE,
    (char) => `\\${char === "\n" ? "n" : `u${char.charCodeAt(0).toString(16).padStart(4, "0")}`}`,
  );
}

export function lines(texts: string[]): string {
  return texts.map((text) => `${escapeControlCharacters(text)}\n`).join("");
}

/** JSON escapes only some of the characters that a terminal acts on. */
export function json(value: unknown): string {
  return lines(JSON.stringify(value, null, 2).split("\n"));
}

function findingLines(finding: Finding, all: Finding[]): string[] {
  const depth = (of: Finding): number => {
    const cause = all.find(({ id }) => id === of.cause);
    return cause ? depth(cause) + 1 : 0;
  };
  const { severity, check, start, end, source, message, advice } = finding;
  const indent = "    ".repeat(depth(finding));
  const when =
    end === null
      ? `since ${formatTime(start)}`
      : end - start < 0.001
        ? `at ${formatTime(start)}`
        : `${formatTime(start)} to ${formatTime(end)}`;
  const head = `${indent ? `${indent.slice(2)}└ ` : ""}${severity} [${check}] ${when}${source ? `, ${formatSource(source)}` : ""}`;
  return ["", head, `${indent}  ${message}`, ...(indent ? [] : [`  ${advice}`])];
}

export function report(summary: Summary, findings: Finding[]): string {
  const { tasks, workers, transitions, steals, dropped, complete, notices } = summary;
  const tally = SEVERITIES.map(
    (severity) => [severity, findings.filter((finding) => finding.severity === severity).length] as const,
  )
    .filter(([, n]) => n > 0)
    .map(([severity, n]) => count(n, severity === "info" ? "note" : severity));
  return lines([
    `${count(tasks, "task")} on ${count(workers, "worker")}: ${count(transitions.scheduler + transitions.worker, "transition")}, ${steals.confirmed} of ${count(steals.requested, "steal")} confirmed.`,
    ...(complete
      ? []
      : [
          `The recording is incomplete: ${dropped > 0 ? `${count(dropped, "event")} had to be dropped` : "it was cut short or damaged, or is still being written"}.`,
        ]),
    ...notices,
    ...findings.flatMap((finding) => findingLines(finding, findings)),
    ...(findings.length > 0 ? ["", `${tally.join(", ")}.`] : ["No findings."]),
  ]);
}

export function storyText(story: Entry[]): string {
  const width = story.reduce((most, { where }) => Math.max(most, where.length), 0);
  return lines(
    story.map(({ time, where, text, stimulus }, index) => {
      const cause = stimulus && stimulus !== story[index - 1]?.stimulus ? `  [${stimulus}]` : "";
      return `${formatTime(time).padStart(11)}  ${where.padEnd(width)}  ${text}${cause}`;
    }),
  );
}

export function chainText(chain: Reason[], time: number): string {
  const links = chain.flatMap(({ key, state, reason, source }) => [
    `${key} (${state}${source ? `, ${formatSource(source)}` : ""})`,
    `  ${reason}`,
  ]);
  return lines([`At ${formatTime(time)}:`, ...links]);
}
