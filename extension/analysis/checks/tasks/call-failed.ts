import type { Model } from "../../../model/model.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { Place, Raised } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { errorText } from "../../../words/format.ts";
import { inPlace } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { placeOf, usersFrame } from "../../facts/names.ts";
import { deathInDask, isCancellation } from "../../facts/script-deaths.ts";

/** Why a future had been cancelled. */
type Cancellation = "client-closed" | "restarted" | "cancelled";

interface Facts {
  kind: "unpicklable" | "timeout" | "other" | Cancellation;
  error: Raised;
  root: Raised | undefined;
  key: string | undefined;
  place: Place | undefined;
  fatal: boolean;
}

type Failure = EventOf<"uncaught"> | EventOf<"unsent">;

/** Releases word this error differently, and the fault is the same in all of them. */
const CANCELLED: Raised = { type: "CancelledError", message: "" };

/** Tells from the step with which the scheduler last dropped the task. */
function cancellationOf({ history }: Model, key: number): Cancellation | undefined {
  const row = history.rowsOfKey(key).findLast((each) => {
    const { view, kind, to } = history.edgeOf(each);
    return view === "scheduler" && (kind === "cleared" || to === "forgotten");
  });
  if (row === undefined) return undefined;
  const stimulus = history.stimulusOf(row);
  if (history.edgeOf(row).kind === "cleared" || stimulus.includes("restart")) return "restarted";
  if (stimulus.startsWith("remove-client")) return "client-closed";
  return stimulus.startsWith("cancel") ? "cancelled" : undefined;
}

function kindOf(model: Model, failure: Failure): Facts["kind"] {
  const { error, frames, causes } = failure;
  const inPickling = [...frames, ...causes.flatMap((cause) => cause.frames)].some(
    ({ file, name }) => /distributed[\\/]protocol[\\/]/.test(file) && /dumps$|^serialize$/.test(name),
  );
  if (inPickling) return "unpicklable";
  if (failure.type === "uncaught" && failure.key !== undefined && isCancellation(error))
    return cancellationOf(model, model.keyId(failure.key)) ?? "other";
  return error.type === "TimeoutError" ? "timeout" : "other";
}

function draftOf(model: Model, failure: Failure, fatal: boolean, madeGood = false): Draft<Facts> {
  const { frames, causes, time } = failure;
  const kind = kindOf(model, failure);
  const error = kind in CANCELLATIONS ? CANCELLED : failure.error;
  const key = failure.type === "uncaught" ? failure.key : undefined;
  const place = placeOf(usersFrame(frames));
  const root = kind === "unpicklable" || kind === "other" ? causes.at(-1)?.error : undefined;
  return {
    severity: fatal ? "error" : "info",
    facts: { kind, error, root, key, place, fatal },
    start: time,
    keys: key === undefined ? [] : [model.keyId(key)],
    source: place && { file: place.file, line: place.line },
    stack: frames,
    makesWork: madeGood ? undefined : kind === "timeout" ? "unfinished" : "failed",
  };
}

function watch({ model, explained, report }: Context<Facts>): Watcher {
  /** The last graph that each line could not send. */
  const unsent = new Map<string, EventOf<"unsent">>();
  let lastRequest = Number.NEGATIVE_INFINITY;
  const subjectOf = ({ frames, error }: Failure) =>
    `${usersFrame(frames)?.file}:${usersFrame(frames)?.line} ${error.type}`;
  return {
    submit({ time }) {
      // A script that catches the error and submits something else has found another way.
      for (const [subject, event] of unsent)
        if (event.time > lastRequest && event.time < time)
          report(subject, draftOf(model, event, false, true));
      lastRequest = Math.max(lastRequest, time);
    },
    unsent(event) {
      if (model.roster.node(event.node).servesTasks) return; // that is the task's error
      unsent.set(subjectOf(event), event);
      report(subjectOf(event), draftOf(model, event, false));
    },
    tick() {
      const death = model.end && deathInDask(model);
      if (!death) return;
      const refused = unsent.get(subjectOf(death));
      // The script may only have passed on a task's error, or met a fault that another check has named.
      const passedOn = model.fates.anyFailed || explained(lastRequest);
      if (refused || !passedOn) report(subjectOf(death), draftOf(model, refused ?? death, true));
    },
  };
}

const CANCELLATIONS: Record<Cancellation, [when: string, advice: string]> = {
  "client-closed": [
    "its client had closed, which cancels every future and frees its result",
    "Fetch the result before the client closes, as inside its with block. To keep a result for another client, use publish_dataset().",
  ],
  restarted: [
    "the cluster had been restarted, which cancels every client's futures",
    "Submit the work again after a restart. On a shared cluster, any client's restart() does this.",
  ],
  cancelled: [
    "it had been cancelled",
    "Cancelling a future also cancels all that depends on it, and every other future with its key. Submit the work again.",
  ],
};

function wordingOf({ kind, error, root, key = "", place }: Facts): [Text, string] {
  const raised = (each: Raised) => errorText(each).replace(/\.$/, "");
  switch (kind) {
    case "unpicklable":
      return [
        text`The client could not pickle the work to send it${inPlace(place)}: ${raised(root ?? error)}.`,
        "A function, an argument or an object that they refer to contains something that cannot leave its process, such as a lock, an open file or a connection. Make that inside the task, or leave it out in __getstate__. For a lock, use distributed.Lock or dask.utils.SerializableLock.",
      ];
    case "timeout":
      return [
        text`A wait for Dask timed out${inPlace(place)}: ${raised(error)}.`,
        "Raise the timeout if the work is only slow. daskscope why says what it was waiting for.",
      ];
    case "other":
      return [
        text`A call into Dask raised ${raised(error)}${root && `, caused by ${raised(root)}`}${inPlace(place)}.`,
        "It was raised in the script's own process, and no task had failed. Check the arguments of that call, and that its client is still open.",
      ];
    default:
      return [
        text`The script asked for ${quote(key)}${inPlace(place)}, after ${CANCELLATIONS[kind][0]}.`,
        CANCELLATIONS[kind][1],
      ];
  }
}

function describe(facts: Facts): Wording {
  const [what, advice] = wordingOf(facts);
  return { message: sentences(what, facts.fatal && "The script died of it."), advice };
}

export const callFailed: Check<Facts> = {
  id: "call-failed",
  title: "A call into Dask failed in the script",
  docs: {
    group: "tasks",
    finds:
      "Work that the client cannot pickle, a future that is used after its client closed or its cluster restarted, and any other exception from Dask that the script died of although no task failed. Work that could not be sent is a note if the script caught the error.",
    ignores: "An exception of the script's own, `KeyboardInterrupt`, and one that another finding explains.",
    remedy:
      "Keep locks, files and connections out of the graph, and fetch results while their client is open.",
  },
  causes: ["client-disconnected"],
  detectors: [{ watch }],
  describe,
};
