/** A task's whole life, as its detail begins. */
import type { Item } from "../../protocol/queries.ts";
import type { Text } from "../../protocol/text.ts";
import * as query from "../../query/index.ts";
import { failureText } from "../../text/outcome.ts";
import { count, errorText, formatBytes, formatDuration, formatTime } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { costItems } from "./costs.ts";

const RUNS_LISTED = 10;
const ENDINGS: Record<query.RunEnding, string> = {
  returned: "",
  raised: ", and raised",
  rescheduled: ", and asked to be rescheduled",
  "cut off": ", until the worker ended",
  running: ", and has not ended",
};

function causeText(key: string, { failure }: query.Life): Text {
  if (!failure) return [];
  const { how } = failure;
  const what = how.kind === "raised" ? `raised ${errorText(how.error)}` : failureText(how);
  return failure.key === key ? text`: it ${what}` : text`, because ${quote(failure.key)} ${what}`;
}

function outcomeItem(key: string, life: query.Life): Item {
  const { fate, decided, bytes, failure } = life;
  const when = decided === undefined ? "" : ` at ${formatTime(decided)}`;
  const outcomes = {
    finished: `Finished${when}${bytes > 0 ? `, with a result of ${formatBytes(bytes)}` : ""}`,
    failed: text`Failed${when}${causeText(key, life)}`,
    cancelled: `Cancelled${when}`,
    unfinished: "Has not finished",
  };
  return {
    label: "Outcome",
    text: fate ? outcomes[fate] : "No scheduler was seen to compute it",
    failed: fate === "failed",
    select: failure && failure.key !== key ? { kind: "task", key: failure.key } : undefined,
  };
}

function runItem({ worker, start, seconds, ending }: query.TaskRun): Item {
  return {
    label: "Ran",
    text: `on ${worker?.label ?? "a worker"} for ${formatDuration(seconds)} from ${formatTime(start)}${ENDINGS[ending]}`,
    failed: ending === "raised" || ending === "cut off",
    select: worker && { kind: "worker", id: worker.id },
  };
}

export function lifeItems(analysis: query.Analysis, key: string, life: query.Life): Item[] {
  const { runs } = life;
  const earlier = runs.length - RUNS_LISTED;
  return [
    outcomeItem(key, life),
    ...(earlier > 0 ? [{ label: "Ran", text: `${count(earlier, "time")} before these` }] : []),
    ...runs
      .slice(-RUNS_LISTED)
      .flatMap((run) => [runItem(run), ...costItems(query.runCosts(analysis, key, run))]),
  ];
}
