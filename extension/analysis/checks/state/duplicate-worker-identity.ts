import { formatList, formatTime } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, keyList, REPORT_IT, storyLines } from "../../engine/phrases.ts";

export const duplicateWorkerIdentity: Check = {
  id: "duplicate-worker-identity",
  title: "A stale WorkerState is still in use",
  watch({ model, holding }) {
    const byScheduler = new Map<number, [string, Draft][]>();
    const publish = () => holding(new Map([...byScheduler.values()].flat()));
    return {
      identity(event) {
        const drafts: [string, Draft][] = [];
        for (const { worker, successor, holders, keys: texts } of event.staleWorkers) {
          const [stale, current] = [model.roster.of(event, worker), model.roster.of(event, successor)];
          const keys = texts.map((text) => model.keyId(text));
          if (!stale || (keys.length === 0 && !current)) continue;
          const steal = model.steals.all.findLast(
            (s) => s.thief === stale && s.outcome?.verdict === "confirm" && keys.includes(s.key),
          );
          // The successor may have left since; the finding still names it.
          const heir =
            current ?? model.roster.incarnations.find((w) => w.address === stale.address && w.id > stale.id);
          const history = stale.left
            ? `which left at ${formatTime(stale.left.time)}`
            : "which is not the registered one";
          const replaced = heir
            ? ` ${heir.fullName} ${model.imported ? "now has its address" : `took its address at ${formatTime(heir.start)}`}.`
            : "";
          const by = steal
            ? ` Steal ${steal.request.stimulus} from ${steal.victim?.label} put it there at ${formatTime(steal.outcome?.time ?? 0)}.`
            : "";
          const placed = holders.includes("TaskState.processing_on") ? "processing on" : "held by";
          const common = { start: event.time, keys, workers: [stale, heir], stack: event.frames };
          const evidence = [
            `The stale object is held by ${formatList(holders, 10)}.`,
            ...(keys[0] ? storyLines(model, keys[0]) : []),
          ];
          drafts.push(
            keys.length > 0
              ? [
                  `${stale.id} tasks`,
                  {
                    ...common,
                    evidence,
                    severity: "error",
                    message: `${keyList(model, keys)} ${agree(keys, "is", "are")} ${placed} a stale WorkerState: that of ${stale.fullName}, ${history}.${replaced}${by} It is held by ${formatList(holders)}.`,
                    advice: `The scheduler will not notice when that worker is gone, so the task can hang. Cancel it and submit it again. ${steal ? "distributed 2022.6.1 and later reschedule a steal whose thief was replaced." : REPORT_IT}`,
                  },
                ]
              : [
                  `${stale.id} lingers`,
                  {
                    ...common,
                    evidence,
                    severity: "info",
                    message: `The WorkerState of ${stale.fullName}, ${history}, lingers in ${formatList(holders)}.${replaced} No task depends on it.`,
                    advice:
                      "Nothing needs doing, unless that holder is your own plugin: it should let go in remove_worker.",
                  },
                ],
          );
        }
        byScheduler.set(event.node, drafts);
        publish();
      },
      status(event) {
        if (event.status === "closed" && byScheduler.delete(event.node)) publish();
      },
    };
  },
};
