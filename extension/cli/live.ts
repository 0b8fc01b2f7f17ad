/** What `run` and `attach` print while the cluster runs. */
import { getOrAdd } from "../common/maps.ts";
import { SEVERITIES } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { describeFinding } from "../text/findings.ts";
import { verdictOf } from "../text/verdict.ts";
import { count, formatDuration, formatSource, formatTime } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { findingLines, tallyText } from "./report.ts";
import { joined, say, stderr, styled } from "./terminal.ts";

const LOOK_MS = 250;
/** So that a fault in thousands of tasks does not bury the script's own output. */
const PRINTED_PER_CHECK = 20;

function nameOf({ check, source, start }: query.FindingData): string {
  return `[${check}] of ${formatTime(start)}${source ? `, ${formatSource(source)},` : ""}`;
}

/** Prints each finding when it is made, and says when it gets worse, ends, comes back or is withdrawn. */
export class Announcer {
  /** Each finding that has been printed, as it was when last looked at. */
  private readonly printed = new Map<number, query.FindingData>();
  private readonly idsOfCheck = new Map<string, Set<number>>();

  look(findings: query.FindingData[]): void {
    const byId = new Map(findings.map((finding) => [finding.id, finding]));
    for (const [id, before] of this.printed) {
      if (byId.has(id)) continue;
      say(`${nameOf(before)} is withdrawn.`);
      this.printed.delete(id);
    }
    for (const finding of findings) {
      const before = this.printed.get(finding.id);
      if (!before && !this.admits(finding)) continue;
      this.printed.set(finding.id, finding);
      if (!before || SEVERITIES.indexOf(finding.severity) < SEVERITIES.indexOf(before.severity))
        this.print(finding, byId.get(finding.cause ?? 0));
      else if (before.end === null && finding.end !== null)
        say(`${nameOf(finding)} ended after ${formatDuration(finding.end - finding.start)}.`);
      else if (before.end !== null && finding.end === null) say(`${nameOf(finding)} is back.`);
    }
  }

  private admits({ id, check }: query.FindingData): boolean {
    const ids = getOrAdd(this.idsOfCheck, check, () => new Set<number>());
    if (ids.has(id) || ids.size > PRINTED_PER_CHECK) return false;
    if (ids.add(id).size <= PRINTED_PER_CHECK) return true;
    say(`[${check}] has more findings, which the final report will list.`);
    return false;
  }

  private print(finding: query.FindingData, cause: query.FindingData | undefined): void {
    const [head = "", message = "", ...details] = findingLines(describeFinding(finding));
    say(cause ? joined(head, [styled("dim", `, which follows from [${cause.check}]`)]) : head);
    stderr.print(cause ? [message] : [message, ...details]);
  }
}

function progressText(analysis: query.Analysis): string {
  const summary = query.summary(analysis);
  const workers = count(query.overview(analysis, { bins: 1 }).workers, "worker");
  const found = tallyText(query.findings(analysis).items);
  const { headline } = verdictOf(analysis, summary, true);
  return `[${[`${Math.floor(summary.seconds)} s`, workers, found].filter(Boolean).join(", ")}] ${plain(headline)}`;
}

/**
 * Follows a growing analysis, until the function that it returns is called.
 * Ask for `progress` only if no script writes to the same terminal.
 */
export function follow(analysis: query.Analysis, { progress }: { progress: boolean }): () => void {
  const announcer = new Announcer();
  let timer: NodeJS.Timeout;
  const look = () => {
    const began = performance.now();
    // What is found while a run stops is for the report.
    if (analysis.model.stoppingAt === undefined) announcer.look(query.findings(analysis).items);
    if (progress && stderr.rich) stderr.showProgress(progressText(analysis));
    // This process also collects the events, so looking may take only a twentieth of its time.
    timer = setTimeout(look, Math.max(LOOK_MS, 20 * (performance.now() - began))).unref();
  };
  look();
  return () => {
    clearTimeout(timer);
    stderr.showProgress("");
  };
}
