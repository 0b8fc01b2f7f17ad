import { getOrAdd } from "../../../common/maps.ts";
import type { Steal } from "../../../model/cluster/steals.ts";
import { formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, keyList, REPORT_IT, storyLines } from "../../engine/phrases.ts";

export const stealInconsistent: Check = {
  id: "steal-inconsistent",
  title: "A steal was never answered, or its victim did not have the task",
  causes: ["dead-sender", "handler-error", "messages-lost", "state-divergence"],
  needsEveryEvent: true,
  watch({ model, delivered, responsive, happened }) {
    const unknownTo = new Map<number, Steal[]>();
    let open = new Map<string, Draft>();
    const about = (steals: Steal[]) => {
      const [first] = steals as [Steal];
      const keys = steals.map(({ key }) => key);
      return {
        start: first.request.time,
        keys,
        workers: [first.victim, first.thief],
        evidence: storyLines(model, first.key),
      };
    };
    return {
      "steal-outcome"(event) {
        const steal = model.steals.of(event);
        if (!steal?.victim || event.verdict !== "reschedule" || !["", "released"].includes(event.state))
          return;
        const steals = getOrAdd(unknownTo, steal.victim.id, () => []);
        steals.push(steal);
        const facts = about(steals);
        happened(
          `unknown ${steal.victim.id}`,
          {
            ...facts,
            severity: "warning",
            message: `The scheduler asked ${steal.victim.label} to give up ${keyList(model, facts.keys)}, but that worker no longer had ${agree(steals, "it", "them")}.`,
            advice: `The scheduler has rescheduled the work, but the two had lost step before the steal. ${REPORT_IT}`,
          },
          event.time,
        );
      },
      tick() {
        const unanswered = new Map<string, Steal[]>();
        for (const steal of model.steals.inFlight.values()) {
          const { victim, request } = steal;
          if (!delivered(request.time)) break;
          if (victim?.end !== undefined || !responsive(victim?.node) || !responsive(victim?.scheduler))
            continue;
          if (delivered(request.time, victim))
            getOrAdd(unanswered, `unanswered ${victim?.id}`, () => []).push(steal);
        }
        for (const [subject, draft] of open)
          if (!unanswered.has(subject)) happened(subject, draft, model.now);
        open = new Map();
        for (const [subject, steals] of unanswered) {
          const [{ victim, thief, request }] = steals as [Steal];
          const facts = about(steals);
          const draft: Draft = {
            ...facts,
            severity: "error",
            message: `${victim?.label} has not answered the request to give ${keyList(model, facts.keys)} to ${thief?.label} (${request.stimulus}) for ${formatDuration(model.elapsed(request.time))}, although its event loop runs.`,
            advice: `The request or the answer was lost, and a task that is in flight cannot be stolen again. Restart ${victim?.label} if its tasks stop moving.`,
          };
          open.set(subject, draft);
          happened(subject, draft, null);
        }
      },
    };
  },
};
