import { getOrAdd } from "../../../common/maps.ts";
import type { Ending } from "../../../model/cluster/endings.ts";
import { count, formatTime } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { type Death, watchDeaths } from "../../engine/departures.ts";
import { agree, frameText, keyList, keyName, tellingFrame } from "../../engine/phrases.ts";

const ADVICE: Partial<Record<Ending["how"], string>> = {
  memory: "Give workers more memory or fewer threads, or make the running tasks smaller.",
  ttl: "Its event loop was blocked or its machine was unreachable. Look for a call that keeps the GIL, or raise distributed.scheduler.worker-ttl.",
  disconnected: "Look at its streams for why the comm closed, and at the network between the two.",
};

function adviceOn({ ending, running, culprit, stack }: Death): string {
  const known = ADVICE[ending.how];
  if (known) return known;
  if (!culprit && stack.length > 0)
    return "That was on no task's own thread. Unpickling, plugins and async tasks all run beside those.";
  if (!culprit && (ending.how === "vanished" || /SIG(KILL|TERM|HUP|INT)/.test(ending.text)))
    return "Something outside Dask ended it: look for the kernel's out-of-memory killer, or a job scheduler's limit.";
  return running.length > 0
    ? "Run that task's function on its own to see why it ends the process."
    : "Look at the end of its log, and at its plugins and preloads.";
}

export const workerDied: Check = {
  id: "worker-died",
  title: "A worker died",
  causes: [
    "poison-task",
    "handler-error",
    "unreadable-message",
    "worker-failed-hard",
    "memory-leak",
    "loop-stalled",
  ],
  watch({ model, happened }) {
    const groups = new Map<string, Death[]>();
    return watchDeaths(model, (death) => {
      const suspects = death.culprit ? [death.culprit] : death.running;
      const disconnected = death.ending.how === "disconnected" ? death.worker.id : "";
      const subject = `${death.ending.text} ${[...new Set(suspects.map((key) => model.tasks.prefixId(key)))].sort()} ${disconnected}`;
      const deaths = getOrAdd(groups, subject, () => []);
      deaths.push(death);
      const [{ worker, ending, running, assigned, culprit, stack, time }] = deaths as [Death];
      const idle = assigned.filter((key) => !running.includes(key));
      const where = frameText(tellingFrame(stack));
      const parts = [
        `${worker.label} ${ending.text}${running.length > 0 ? ` while running ${keyList(model, running)}` : worker.node && !model.imported ? ", with no task running" : ""}.`,
        culprit
          ? `The thread of ${keyName(model, culprit)} ended it, in ${where}.`
          : stack.length > 0 && `It ended in ${where}.`,
        idle.length > 0 && `${keyList(model, idle)} ${agree(idle, "was", "were")} only assigned to it.`,
        deaths.length > 1 && `${count(deaths.length - 1, "more worker")} ended the same way.`,
      ];
      happened(
        subject,
        {
          severity: "error",
          message: parts.filter(Boolean).join(" "),
          advice: adviceOn(deaths[0] as Death),
          start: time,
          moment: Math.min(time, worker.node?.endedAt ?? time) - 0.001,
          keys: deaths.flatMap((each) => each.running),
          workers: deaths.map((each) => each.worker),
          stack,
          evidence: deaths
            .slice(0, 20)
            .map((each) => `${formatTime(each.time)}: ${each.worker.fullName} ${each.ending.text}.`),
        },
        death.time,
      );
    });
  },
};
