/** Judges the ends of processes that logs tell of. */
import { signalName } from "../../model/cluster/endings.ts";
import type { Model } from "../../model/model.ts";
import type { Severity } from "../../protocol/findings.ts";
import type { LoggedEnd } from "../../protocol/logs.ts";
import { occurrencesOf, type Verdict } from "./verdict.ts";

function severityOf({ how, times }: LoggedEnd): Severity {
  // `Client.restart` looks like the first, and a shutdown like the second. dask-jobqueue ends workers by cancelling their jobs.
  if (how === "restarted-together" || how === "left" || how === "cancelled") return "info";
  return how === "signalled" || (how === "restarted" && times === 1) ? "warning" : "error";
}

function checkOf({ role, how }: LoggedEnd): string {
  if (role === "scheduler") return "scheduler-died";
  return how === "fail-hard" ? "worker-failed-hard" : "worker-died";
}

export function endVerdict(model: Model, end: LoggedEnd): Verdict {
  const { role, how, code, by } = end;
  const { where, facts } = occurrencesOf(model, end);
  const signal = code < 0 ? signalName(-code) : undefined;
  return {
    check: checkOf(end),
    draft: {
      severity: severityOf(end),
      facts: { logged: "end", ...facts, role, how, code, by, signal },
      ...where,
    },
    end: end.last,
  };
}
