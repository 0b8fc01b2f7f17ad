/** What the status bar and the Dask view say about a document. It shows a tick only when it knows that all is well. */
import type { Severity } from "../protocol/findings.ts";
import type { Answer } from "../protocol/queries.ts";
import { count } from "../words/format.ts";
import { plain } from "../words/text.ts";

/** The language server's answer, or why there was none. */
export type Status = Answer<"status"> | Error;

export interface Badge {
  /** The name of one of VS Code's icons. */
  icon: string;
  text: string;
  tooltip: string;
  /** That of the worst finding, if it is a warning or an error. */
  severity?: Severity;
}

export function badgeOf(status: Status, running: boolean): Badge {
  if (status instanceof Error) return { icon: "error", text: "status unknown", tooltip: status.message };
  const { health, doubt, findings, workers } = status;
  if (health === "unreadable") return { icon: "error", text: "unreadable", tooltip: doubt };
  const problems = findings.filter(({ severity }) => severity !== "info");
  const [worst] = problems;
  const details = {
    tooltip: worst ? plain(worst.message) : doubt || "Open the inspector",
    severity: worst?.severity,
  };
  if (health === "paused") return { icon: "debug-pause", text: "paused", ...details };
  if (worst) return { icon: worst.severity, text: count(problems.length, "finding"), ...details };
  if (health === "loading") return { icon: "loading~spin", text: "reading", ...details };
  if (doubt) return { icon: "warning", text: "not fully checked", ...details };
  const present = workers.filter((worker) => worker.status !== "closed").length;
  return {
    icon: "check",
    text: running ? `${count(present, "worker")}, healthy` : "no findings",
    ...details,
  };
}
