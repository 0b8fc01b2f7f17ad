/** What the status bar and the Dask view say about a document. It shows a tick only when the work finished and all is well. */
import type { Severity } from "../protocol/findings.ts";
import type { Answer } from "../protocol/queries.ts";
import type { Verdict } from "../protocol/verdict.ts";
import { count, formatNumber } from "../words/format.ts";
import { plain } from "../words/text.ts";

/** The language server's answer, or why there was none. */
export type Status = Answer<"status"> | Error;

export interface Badge {
  /** The name of one of VS Code's icons. */
  icon: string;
  text: string;
  tooltip: string;
  /** How bad it is: by the worst warning or error, or else by the outcome. */
  severity?: Severity;
}

/** The icon of each tone, and the name of its colour in VS Code's themes. */
export const VERDICT_LOOKS: Record<Verdict["tone"], { icon: string; colour: string }> = {
  good: { icon: "check", colour: "testing.iconPassed" },
  bad: { icon: "error", colour: "problemsErrorIcon.foreground" },
  doubtful: { icon: "warning", colour: "problemsWarningIcon.foreground" },
  neutral: { icon: "pulse", colour: "problemsInfoIcon.foreground" },
};

/** In a word or two. */
function stateText({ state, tone, doubt, ended: { finished, unfinished, failed } }: Verdict): string {
  if (state === "unknown") return "outcome unknown";
  if (state === "finished" && tone !== "good")
    return doubt ? "finished, not fully checked" : "finished, script failed";
  const total = finished + unfinished + failed;
  if (state !== "running" || total === 0) return state;
  return `running, ${formatNumber(finished)} of ${count(total, "task")}`;
}

export function badgeOf(status: Status): Badge {
  if (status instanceof Error) return { icon: "error", text: "status unknown", tooltip: status.message };
  const { health, remark, verdict, findings } = status;
  if (health === "unreadable") return { icon: "error", text: "unreadable", tooltip: remark };
  if (health === "loading") return { icon: "loading~spin", text: "reading", tooltip: verdict.doubt };
  const problems = findings.filter(({ severity }) => severity !== "info");
  const [worst] = problems;
  const severity = worst?.severity ?? (verdict.tone === "bad" ? "warning" : undefined);
  const unseen = verdict.unseen.map((sentence) => `Not seen: ${sentence}`);
  const tooltip = [plain(verdict.headline), ...(worst ? [plain(worst.message)] : []), ...unseen].join("\n\n");
  if (health === "paused") return { icon: "debug-pause", text: "paused", tooltip, severity };
  return {
    icon: worst && verdict.tone !== "bad" ? worst.severity : VERDICT_LOOKS[verdict.tone].icon,
    text: `${stateText(verdict)}${worst ? `, ${count(problems.length, "finding")}` : ""}`,
    tooltip,
    severity,
  };
}
