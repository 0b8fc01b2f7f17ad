import { limitReached } from "../../../model/cluster/batch-jobs.ts";
import { classifyCloseReason } from "../../../model/cluster/close-reasons.ts";
import { signalOfScript } from "../../../model/cluster/endings.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { TaskList, TimeLimit } from "../../../protocol/facts.ts";
import { limitText } from "../../../words/endings.ts";
import { count } from "../../../words/format.ts";
import { agree, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher, Wording } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";
import { listTasks } from "../../facts/names.ts";
import { tallyFates } from "../../facts/requests.ts";

interface Facts {
  limit: TimeLimit;
  /** What the job had in it. */
  ended: "script" | "scheduler";
  unfinished: TaskList;
  running: TaskList;
  finished: number;
  left: number;
}

/** Workers in the same job may end this much earlier than the node that is looked at. */
const TOGETHER_SECONDS = 1;

function watch({ model, report }: Context<Facts>): Watcher {
  const deferred = new Deferred<{ node: Node; time: number }>(model);
  const told = new Set<string>();

  const judge = (node: Node, time: number) => {
    const limit = limitReached(node, time);
    const matters = node.role === "scheduler" || (node.role === "client" && !node.servesTasks);
    if (!limit || !matters || told.has(limit.job)) return;
    const { asked, ended } = tallyFates(model);
    if (asked.unfinished.length === 0) return;
    told.add(limit.job);
    const running = model.roster.nodes
      .flatMap(({ runs }) => runs.at(time - TOGETHER_SECONDS).map(({ key }) => key))
      .filter((key) => model.fates.of(key, model.now) === "unfinished");
    const hasClient = model.roster.nodes.some(({ role, job }) => role === "client" && job?.id === limit.job);
    report(limit.job, {
      severity: "error",
      facts: {
        limit,
        ended: hasClient ? "script" : "scheduler",
        unfinished: listTasks(model, asked.unfinished),
        running: listTasks(model, running),
        finished: ended.finished,
        left: ended.unfinished,
      },
      start: time,
      moment: time - TOGETHER_SECONDS,
      keys: new Set([...asked.unfinished, ...running]),
      workers: model.roster.incarnations.filter((worker) => worker.node?.job?.id === limit.job),
    });
  };

  return {
    vanished: ({ node, time }) => deferred.add({ node: model.roster.node(node), time }),
    closing({ node, time, reason }) {
      if (classifyCloseReason(reason).kind === "signal")
        deferred.add({ node: model.roster.node(node), time });
    },
    tick() {
      for (const { node, time } of deferred.settled()) judge(node, time);
      // A script may handle the signal, and close its cluster before it ends.
      if (!model.end || !(signalOfScript(model) || model.end.exitCode === null)) return;
      const { stoppingAt } = model;
      if (stoppingAt !== undefined && model.has("script"))
        for (const node of model.roster.nodes) if (node.role === "client") judge(node, stoppingAt);
    },
  };
}

function describe({ limit, ended, unfinished, running, finished, left }: Facts): Wording {
  return {
    message: sentences(
      text`The ${ended} was ended by ${limitText(limit)}, before ${taskNames(unfinished)} had finished.`,
      `${count(finished, "task")} had finished, and ${left.toLocaleString("en-US")} had not.`,
      running.count > 0 && text`${taskNames(running)} ${agree(running, "was", "were")} running.`,
    ),
    advice:
      "Ask for a longer time limit or for more workers, or save results as they come so that the next job can go on from them. If it should have finished by then, daskscope profile says where the time went.",
  };
}

export const timeLimit: Check<Facts> = {
  id: "time-limit",
  title: "A batch job ran out of time",
  docs: {
    group: "nodes",
    finds: "A script or a scheduler that its Slurm job's time limit ended, with work unfinished.",
    ignores:
      "A job that finishes in its last seconds, and one that is cancelled or killed well before its limit.",
    remedy: "Ask for more time or more workers, or save results as they come.",
    notes:
      "When only a worker's job reaches its limit, `worker-died` and `work-interrupted` name that limit. The limit comes from Slurm's environment variables or from `squeue`.",
  },
  detectors: [{ needs: ["states"], watch }],
  describe,
};
