/** What is said of a time in which an attached cluster could not be heard. */
import type { Unseen } from "../protocol/outcome.ts";
import { formatTime } from "./format.ts";

type Outage = Extract<Unseen, { kind: "outage" }>;

const CAUSES = {
  silent: "the scheduler did not answer, because it had stalled or the route to it was frozen",
  stalled: "the scheduler did not answer",
  broken: "the connection to the scheduler was lost",
  refused: "the scheduler was gone",
  closed: "the scheduler was closed",
};

const SEQUELS = {
  resumed:
    "The nodes' events of that time were fetched afterwards, but a worker that started or ended in it was not seen.",
  reattached: "The probe had removed itself, so the events of that time are missing.",
  replaced: "Another scheduler then answered at its address.",
};

export function outageText({ start, end, cause, error, sequel }: Outage): string {
  const span = `From ${formatTime(start)} ${end === undefined ? "on" : `to ${formatTime(end)}`}`;
  const frozen = sequel === "resumed" && (cause === "silent" || cause === "stalled");
  const why = frozen ? "the route to the scheduler carried nothing" : CAUSES[cause];
  const after = sequel ? SEQUELS[sequel] : "What happened in the cluster after that is not known.";
  return `${span}, ${why}${error && cause === "broken" ? ` (${error})` : ""}. ${after}`;
}
