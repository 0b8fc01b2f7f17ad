/** Why a document with no findings may still not be healthy. */
import * as query from "../query/index.ts";
import { failedChecksText } from "../text/failed-checks.ts";
import type { Document } from "./document.ts";

/** A sentence, or "" when every check has seen all that was recorded. */
export function doubtAbout({ analysis, health, problem }: Document): string {
  if (problem !== undefined) return problem;
  if (health === "loading") return "It is still being read.";
  const { complete, dropped, failedChecks } = query.summary(analysis);
  if (failedChecks.length > 0) return `${failedChecksText(failedChecks)}, so a fault may have been missed.`;
  const growing = health === "live" || health === "paused";
  const whole = growing ? !query.about(analysis).eventsMissing : complete;
  return whole && dropped === 0 ? "" : "Some of the run is missing from this recording.";
}
