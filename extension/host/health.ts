/** What the status bar and the Dask view say about a document. It shows a tick only when the work finished and all is well. */
import type { Severity } from "../protocol/findings.ts";
import type { ToInspector } from "../protocol/messages.ts";
import type { Answer, FindingStatus, WorkerStatus } from "../protocol/queries.ts";
import type { Verdict } from "../protocol/verdict.ts";
import { count, formatNumber } from "../words/format.ts";
import { forScreen } from "../words/screen.ts";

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

const WORKER_ICONS: Record<string, string> = {
  running: "vm-running",
  paused: "debug-pause",
  closed: "vm-outline",
};

export function workerLook({ status, death, address }: WorkerStatus): Pick<Badge, "icon" | "text"> {
  return { icon: death ? "error" : (WORKER_ICONS[status] ?? "vm"), text: `${death ?? status}, ${address}` };
}

/** What a click on a finding shows: the same as a click on its card, which no filter may hide. */
export function showingOf({
  selection,
  moment,
}: FindingStatus): Omit<ToInspector & { type: "show" }, "type"> {
  return { tab: "Findings", filter: "", cursor: moment, selection };
}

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
  const { health, remark, verdict, findings, workers } = status;
  if (health === "unreadable") return { icon: "error", text: "unreadable", tooltip: remark };
  if (health === "loading") return { icon: "loading~spin", text: "reading", tooltip: verdict.doubt };
  const problems = findings.filter(({ severity }) => severity !== "info");
  const [worst] = problems;
  const severity = worst?.severity ?? (verdict.tone === "bad" ? "warning" : undefined);
  const unseen = verdict.unseen.map((sentence) => `Not seen: ${sentence}`);
  const tooltip = [forScreen(verdict.headline), ...(worst ? [forScreen(worst.message)] : []), ...unseen].join(
    "\n\n",
  );
  if (health === "paused") return { icon: "debug-pause", text: "paused", tooltip, severity };
  const deserted = verdict.state === "running" && workers.every(({ status }) => status === "closed");
  return {
    icon: worst && verdict.tone !== "bad" ? worst.severity : VERDICT_LOOKS[verdict.tone].icon,
    text: `${stateText(verdict)}${deserted ? ", no workers" : ""}${worst ? `, ${count(problems.length, "finding")}` : ""}`,
    tooltip,
    severity,
  };
}
