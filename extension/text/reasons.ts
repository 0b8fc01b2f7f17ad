/** The links of `why` in words. */
import type { FindingData } from "../analysis/engine/ledger.ts";
import type { Cause, Hindrance, ReasonData } from "../analysis/explain/reasons.ts";
import type { Whereabouts } from "../protocol/facts.ts";
import type { Reason } from "../protocol/findings.ts";
import type { Text } from "../protocol/text.ts";
import { doingText } from "../words/blocks.ts";
import { endingText } from "../words/endings.ts";
import { count, errorText, formatBytes, formatList, formatNumber, formatTime } from "../words/format.ts";
import { agree, forDuration, inPlace, taskNames } from "../words/phrases.ts";
import { amounts, unmetText } from "../words/restrictions.ts";
import { plain, quote, sentences, text } from "../words/text.ts";
import { findingMessage } from "./findings.ts";

export interface DescribedReason extends Omit<Reason, "reason"> {
  reason: Text;
}

type Of<Kind> = Cause & { kind: Kind };

function also(finding: FindingData | undefined): Text | undefined {
  return finding && findingMessage(finding);
}

function pausedText({ worker, memory, leak }: Hindrance & { kind: "paused" }): Text {
  if (!memory) return text`${worker} is paused, and not for lack of memory.`;
  const [used, limit, managed] = [memory.used, memory.limit, memory.managed].map(formatBytes);
  return sentences(
    `${worker} is paused: it uses ${used} of its ${limit}, and only ${managed} of that can be spilled.`,
    also(leak),
  );
}

const cycleVerdict = ({ timed }: { timed: boolean }) =>
  timed ? "until a timeout ends the wait" : "so this is a deadlock";

function busyText(opening: string, because: Exclude<Hindrance, { kind: "paused" }>): Text {
  if (because.kind === "nothing-running") return text`${opening}, although no task is running there.`;
  return sentences(
    text`${opening}, and every thread is taken, by ${taskNames(because.running)}.`,
    because.cycle && `Those wait for other tasks without seceding, ${cycleVerdict(because)}.`,
  );
}

function unplacedText({ queued, seconds, because }: Of<"unplaced">): Text {
  const opening = `It has ${queued ? "been queued" : "had no worker"}${forDuration(seconds)}`;
  switch (because.kind) {
    case "input-missing":
      return text`${opening}, although its input ${quote(because.input)} is not in memory.`;
    case "restrictions":
      return text`${opening}: it ${unmetText(because.unmet)}.`;
    case "paused":
      return text`${opening}, and no worker that could take it is running. ${pausedText(because)}`;
    case "no-running-worker": {
      const last = because.lastToLeave;
      return sentences(
        `${opening}: the cluster has no running worker.`,
        last && `The last to leave, ${last.worker}, ${endingText(last.ending)}.`,
      );
    }
    default:
      return busyText(`${opening} on the scheduler`, because);
  }
}

function readyText({ worker, seconds, because }: Of<"ready">): Text {
  const opening = `It has been ready on ${worker}${forDuration(seconds)}`;
  return because.kind === "paused"
    ? text`${opening}, but ${pausedText(because)}`
    : busyText(opening, because);
}

function awaitsInputText({ seconds, input, missing, inputs }: Of<"awaits-input">): Text {
  const others = missing > 1 && ` and ${formatNumber(missing - 1)} more of its ${count(inputs, "input")}`;
  return text`It has waited${forDuration(seconds)} for its input ${quote(input)}${others}.`;
}

/** A shorter wait is not worth a number. */
const LONG_WAIT_SECONDS = 1;

function nowText(now: Whereabouts): Text {
  if (!now.blockedOn && !now.computing) return text`${inPlace(now.place)}`;
  const long = now.stillSeconds >= LONG_WAIT_SECONDS;
  return text`, and${long ? `${forDuration(now.stillSeconds)} has been` : " is"} ${doingText(now)}`;
}

function runningText({ worker, seconds, place, doing }: Of<"running">): Text {
  const opening = `It has been running on ${worker}${forDuration(seconds)}`;
  if (doing.kind === "work")
    return sentences(text`${opening}${doing.now ? nowText(doing.now) : inPlace(place)}.`, also(doing.stall));
  if (doing.kind !== "futures")
    return sentences(
      text`${opening}, and waits for the ${doing.kind} ${quote(doing.name)}${inPlace(place)}.`,
      also(doing.deadlock),
    );
  return sentences(
    text`${opening}, and waits for ${doing.awaited === undefined ? "results" : quote(doing.awaited)}${inPlace(place)}.`,
    doing.closesCycle && `That closes a cycle, ${cycleVerdict(doing)}.`,
  );
}

function outOfStepText({ worker, stateThere, deadStream, stall }: Of<"out-of-step">): Text {
  const fact = stateThere
    ? `${worker} has it in state ${stateThere}, but the scheduler has not heard`
    : `The scheduler sent it to ${worker}, which has not received it`;
  return sentences(text`${fact}${deadStream && `: the stream ${deadStream} has no sender`}.`, also(stall));
}

function notFetchedText({ worker, stateThere, bookkeepingWrong }: Of<"not-fetched">): string {
  if (stateThere === "missing") return `${worker} knows of no worker that holds it.`;
  if (stateThere !== "fetch") return `${worker} has it in state ${stateThere}, and is not fetching it.`;
  return `${worker} has yet to fetch it${bookkeepingWrong ? "" : ": it is busy with other transfers, or the holder is"}.`;
}

function causeText(cause: Cause): Text | string {
  switch (cause.kind) {
    case "finding":
      return findingMessage(cause.finding);
    case "state-unknown":
      return "This source does not show its state.";
    case "not-submitted":
      return "No scheduler had heard of it yet.";
    case "inputs-ready":
      return "All its inputs are in memory, but the scheduler has not moved it on.";
    case "no-replica":
      return "The scheduler takes it for done, but no worker holds its result.";
    case "worker-unknown":
      return "It is processing on a worker that is not known.";
    case "awaits-input":
      return awaitsInputText(cause);
    case "unplaced":
      return unplacedText(cause);
    case "done":
      return sentences(
        `It is done, and ${formatList(cause.workers)} ${agree(cause.workers.length, "holds", "hold")} its result.`,
        cause.trouble && text`But ${findingMessage(cause.trouble)}`,
      );
    case "unwanted":
      return `It was ${cause.state} at ${formatTime(cause.since)}, and nothing is computing it.`;
    case "input-failed":
      return text`It failed because its input ${quote(cause.input)} did.`;
    case "raised":
      return `It raised ${errorText(cause.error)}${inPlace(cause.place)}.`;
    case "failed-by-scheduler":
      return `The scheduler failed it with ${errorText(cause.error).replace(/\.$/, "")}.`;
    case "refused":
      return cause.error
        ? `The scheduler could not make tasks of its graph: ${errorText(cause.error)}.`
        : "The scheduler cancelled it, since its graph needs a result that the cluster no longer has.";
    case "failed":
      return `It failed on stimulus ${cause.stimulus || "unknown"}.`;
    case "killed":
      return sentences(
        `It got KilledWorker when ${cause.worker} ${endingText(cause.ending)}.`,
        cause.innocent ? "It is innocent: it only shared the worker." : also(cause.poison),
      );
    case "worker-left":
      return `The scheduler has it processing on ${cause.worker}, which has left, so nothing will run it.`;
    case "worker-unrecorded":
      return `It is processing on ${cause.worker}, which was not recorded.`;
    case "worker-starting":
      return `The scheduler sent it to ${cause.worker}, which reads nothing until it has set up its plugins.`;
    case "cancelled-but-running":
      return `It was cancelled, but a thread cannot be interrupted, so it still runs on ${cause.worker}.`;
    case "out-of-step":
      return outOfStepText(cause);
    case "ready":
      return readyText(cause);
    case "needs-resources":
      return text`It needs ${amounts(cause.resources)} on ${cause.worker}, where ${quote(cause.user)} is using that.`;
    case "running":
      return runningText(cause);
    case "inputs-arrived":
      return `All its inputs are on ${cause.worker}, which has not moved it on.`;
    case "awaits-transfer":
      return text`It is on ${cause.worker}, and waits for its input ${quote(cause.input)} to arrive there.`;
    case "transfer-failed":
      return `The transfer to ${cause.worker} failed at ${formatTime(cause.time)}: ${errorText(cause.error)}.`;
    case "in-transfer":
      return sentences(
        text`It has been in transfer${cause.peer && ` from ${cause.peer}`}${forDuration(cause.seconds)}.`,
        also(cause.stall),
      );
    case "not-fetched":
      return notFetchedText(cause);
  }
}

export function describeReason({ key, state, source, cause, skipped, fault }: ReasonData): DescribedReason {
  const reason = sentences(
    skipped > 0 && `(After ${count(skipped, "more task")}.)`,
    causeText(cause),
    fault?.endedItsWait && "It never finished.",
    also(fault?.finding),
  );
  return { key, state, reason, source };
}

/** As `--json` has it, with code between backticks. */
export function plainReason(data: ReasonData): Reason {
  const described = describeReason(data);
  return { ...described, reason: plain(described.reason) };
}
