import { getOrAdd, mapValues } from "../../../common/maps.ts";
import type { Steal } from "../../../model/cluster/steals.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { formatDuration } from "../../../words/format.ts";
import { agree, REPORT_IT, taskNames, workerName } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

/** Of the first steal, but for the tasks. */
interface Facts {
  kind: "unanswered" | "unknown-to-victim";
  tasks: TaskList;
  victim: string | undefined;
  thief: string | undefined;
  stimulus: string;
  seconds: number;
}

function draftOf(model: Model, kind: Facts["kind"], steals: Steal[]): Draft<Facts> {
  const [{ victim, thief, request }] = steals as [Steal];
  const keys = steals.map(({ key }) => key);
  return {
    severity: kind === "unanswered" ? "error" : "warning",
    facts: {
      kind,
      tasks: listTasks(model, keys),
      victim: victim?.label,
      thief: thief?.label,
      stimulus: request.stimulus,
      seconds: model.elapsed(request.time),
    },
    start: request.time,
    keys,
    workers: [victim, thief],
    storyUntil: model.now,
  };
}

function watchAnswers({ model, report }: Context<Facts>): Watcher {
  const byVictim = new Map<number, Steal[]>();
  return {
    "steal-outcome"(event) {
      const steal = model.steals.of(event);
      if (!steal?.victim || event.verdict !== "reschedule" || !["", "released"].includes(event.state)) return;
      const steals = getOrAdd(byVictim, steal.victim.id, () => []);
      steals.push(steal);
      report(String(steal.victim.id), draftOf(model, "unknown-to-victim", steals), event.time);
    },
  };
}

function watchRequests({ model, delivered, responsive, report }: Context<Facts>): Watcher {
  let active = new Map<string, Draft<Facts>>();
  return {
    tick() {
      const unanswered = new Map<string, Steal[]>();
      for (const steal of model.steals.inFlight.values()) {
        const { victim, request } = steal;
        if (!delivered(request.time)) break; // the rest are younger still
        if (!victim || victim.end !== undefined || !responsive(victim.node) || !responsive(victim.scheduler))
          continue;
        if (delivered(request.time, victim)) getOrAdd(unanswered, String(victim.id), () => []).push(steal);
      }
      // A victim keeps one finding, however often it falls behind.
      for (const [subject, draft] of active) if (!unanswered.has(subject)) report(subject, draft, model.now);
      active = mapValues(unanswered, (steals) => draftOf(model, "unanswered", steals));
      for (const [subject, draft] of active) report(subject, draft, null);
    },
  };
}

function describe({ kind, tasks, stimulus, seconds, ...ends }: Facts): Wording {
  const [victim, thief] = [workerName(ends.victim), workerName(ends.thief)];
  if (kind === "unknown-to-victim") {
    return {
      message: text`The scheduler asked ${victim} to give up ${taskNames(tasks)}, but that worker no longer had ${agree(tasks, "it", "them")}.`,
      advice: `The scheduler has rescheduled the work, but the two had lost step before the steal. ${REPORT_IT}`,
    };
  }
  return {
    message: text`${victim} has not answered the request to give ${taskNames(tasks)} to ${thief} (${stimulus}) for ${formatDuration(seconds)}, although its event loop runs.`,
    advice: `The request or the answer was lost, and a task that is in flight cannot be stolen again. Restart ${victim} if its tasks stop moving.`,
  };
}

export const stealInconsistent: Check<Facts> = {
  id: "steal-inconsistent",
  title: "A steal was never answered, or its victim did not have the task",
  docs: {
    group: "streams",
    finds: "A steal request that is never answered, or whose victim does not have the task.",
    ignores: "The answers `already-computing` and `already-aborted`, and a victim that has left.",
    remedy: "Restart the victim if its tasks stop moving.",
  },
  causes: ["dead-sender", "handler-error", "messages-lost", "state-divergence"],
  detectors: [{ watch: watchAnswers }, { needs: ["states", "every-event"], watch: watchRequests }],
  describe,
};
