import type { EventOf } from "../../../protocol/events.ts";
import type { Severity } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { errorText, formatDuration, formatList } from "../../../words/format.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher } from "../../engine/check.ts";
import { deathInDask } from "../../facts/script-deaths.ts";

type Joining = EventOf<"joining">;

interface Facts
  extends Pick<Joining, "stage" | "address" | "schedulerFile" | "unexpanded" | "noFolder" | "error"> {
  seconds: number;
  /** The addresses of the run's schedulers, if none of them is the one that the client tries. */
  others: string[];
}

/** A scheduler takes time to start, so a wait counts only after this many times the patience. */
const WAITING_PATIENCES = 2;
/** While the scheduler may yet come, it is only a note for this many times the patience. */
const EXPECTED_PATIENCES = 12;

function watch({ model, lasted, report }: Context<Facts>): Watcher {
  /** By process and line, so that a loop of retries is one attempt. */
  const attempts = new Map<string, { since: number; last: Joining; reported?: boolean }>();

  const severityOf = ({ stage, unexpanded, node }: Joining, since: number): Severity => {
    if (stage === "connected") return "info";
    if (stage === "failed") return deathInDask(model)?.node === node ? "error" : "info";
    return unexpanded || model.end || lasted(since, EXPECTED_PATIENCES) ? "warning" : "info";
  };

  const draftOf = (last: Joining, since: number): Draft<Facts> => {
    const { stage, address, schedulerFile, unexpanded, noFolder, error, file, line } = last;
    const addresses = model.roster.schedulers.flatMap(({ about }) => about?.address ?? []);
    const port = (each = "") => each.split(":").at(-1);
    const others = addresses.some((each) => port(each) === port(address)) ? [] : addresses;
    const seconds = model.elapsed(since, stage === "waiting" ? model.now : last.time);
    const severity = severityOf(last, since);
    const gaveUp = stage === "failed" && (severity === "error" || model.fates.firstStart === undefined);
    return {
      severity,
      facts: { stage, address, schedulerFile, unexpanded, noFolder, error, seconds, others },
      start: since,
      source: file ? { file, line } : null,
      makesWork: gaveUp ? "failed" : severity === "warning" ? "unfinished" : undefined,
    };
  };

  return {
    joining(event) {
      const subject = `${event.node} ${event.file}:${event.line}`;
      const known = attempts.get(subject);
      if (known) known.last = event;
      else if (event.stage !== "connected")
        attempts.set(subject, { since: event.time - event.seconds, last: event });
    },
    tick() {
      for (const [subject, attempt] of attempts) {
        const { since, last } = attempt;
        const long = lasted(since, WAITING_PATIENCES) || model.end !== undefined;
        const fatal = last.stage === "failed" && deathInDask(model)?.node === last.node;
        attempt.reported ||= fatal || (long && last.stage !== "connected");
        if (attempt.reported)
          report(`${subject} ${since}`, draftOf(last, since), last.stage === "waiting" ? null : last.time);
        if (last.stage === "connected") attempts.delete(subject);
      }
    },
  };
}

function whatHappened({ stage, address, schedulerFile, error, seconds }: Facts): Text {
  const time = formatDuration(seconds);
  if (stage === "connected") return text`The client took ${time} to connect to its scheduler at ${address}.`;
  if (error) return text`The client could not connect to a scheduler at ${address}: ${errorText(error)}.`;
  return schedulerFile === undefined
    ? text`The client has been trying for ${time} to connect to a scheduler at ${address}.`
    : text`The client has waited ${time} for the scheduler file ${quote(schedulerFile)}, which does not exist. That wait has no timeout.`;
}

function whyNot({ stage, unexpanded, noFolder, others }: Facts): string {
  if (stage === "connected") return "";
  if (unexpanded) return "Dask does not expand ~ or variables in that path.";
  if (noFolder) return "Its folder does not exist either.";
  return others.length > 0 ? `A scheduler of this run listens at ${formatList(others)}.` : "";
}

function adviceOn({ stage, schedulerFile, unexpanded }: Facts): string {
  if (stage === "connected") return "Nothing, if the scheduler was still starting.";
  if (unexpanded) return "Give the full path, as os.path.expanduser and os.path.expandvars make it.";
  return schedulerFile === undefined
    ? "Check that the scheduler is running, that this is its address and protocol, and that no firewall is in the way. A scheduler file may be left from an earlier run."
    : "Check that the scheduler has started, and that its --scheduler-file is this path on a file system that both share.";
}

export const connectFailed: Check<Facts> = {
  id: "connect-failed",
  title: "A client cannot connect to its scheduler",
  docs: {
    group: "nodes",
    finds:
      "A `Client(…)` that waits for a scheduler file that does not exist, or for an address that does not answer. It is an error if the script died of it.",
    ignores: "A client that connects, or whose retries succeed, within twice the patience.",
    remedy: "Start the scheduler, and give the client its address or the full path of its scheduler file.",
    notes: `The scheduler may still be starting, so a wait is a note for the first ${EXPECTED_PATIENCES} times the patience, unless the path has an unexpanded \`~\` or variable, or the script ends.`,
  },
  detectors: [{ watch }],
  describe: (facts) => ({ message: sentences(whatHappened(facts), whyNot(facts)), advice: adviceOn(facts) }),
};
