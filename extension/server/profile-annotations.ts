/** What the profile puts on the user's own lines: a lens with each line's cost, and insights in Problems. */
import { type CodeLens, type Diagnostic, DiagnosticSeverity } from "vscode-languageserver";
import * as query from "../query/index.ts";
import { describeInsight } from "../text/profile.ts";
import { count, formatBytes, formatDuration, formatTime } from "../words/format.ts";
import { forScreen } from "../words/screen.ts";
import { sentences } from "../words/text.ts";
import { lineRange, sameFile } from "./annotations.ts";
import type { Document } from "./document.ts";

/** A line that only builds steps, or that an insight points to, can be in a file that submits nothing. */
export function profiledFiles({ profileIfCheap: profile }: Document): string[] {
  const lines = profile ? [...query.lineCosts(profile), ...profile.data.insights] : [];
  const files = new Set(lines.flatMap(({ source }) => source?.file ?? []));
  return [...files].filter((file) => !file.startsWith("<"));
}

/** Their severity is Information, since Problems does not list that of a hint. */
export function hintsOf(document: Document, file: string, exists: (file: string) => boolean): Diagnostic[] {
  const insights = exists(file) ? (document.profileIfCheap?.data.insights ?? []) : [];
  return insights.map(describeInsight).flatMap(({ id, source, message, advice, saving }) =>
    source?.file === file
      ? {
          range: lineRange(source),
          severity: DiagnosticSeverity.Information,
          source: "daskscope",
          code: id,
          message: forScreen(sentences(message, advice, `That would save ${saving}.`)),
        }
      : [],
  );
}

function costText({ submits, tasks, runs, seconds, bytes }: query.LineCost): string {
  return [
    // A line that submits has another lens, which counts its tasks.
    !submits && count(tasks, "task"),
    runs > tasks && count(runs, "run"),
    `${formatDuration(seconds)} on threads`,
    bytes > 0 && `${formatBytes(bytes)} of results`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** A click shows the line's longest run in the Time tab. */
export function costLensesOf(id: string, { profileIfCheap: profile }: Document, file: string): CodeLens[] {
  if (!profile) return [];
  const [cutoff] = profile.data.blind.flatMap((blind) => ("from" in blind ? blind.from : []));
  const until = cutoff === undefined ? "" : `, until ${formatTime(cutoff)}`;
  return query
    .lineCosts(profile)
    .filter(({ source }) => sameFile(source.file, file))
    .map((cost) => {
      const { key, moment: cursor } = cost.longest;
      const show = { tab: "Time", selection: { kind: "task", key }, cursor };
      return {
        range: lineRange(cost.source),
        command: {
          title: costText(cost) + until,
          command: "daskscope.openInspector",
          arguments: [{ document: id, show, beside: true }],
        },
      };
    });
}
