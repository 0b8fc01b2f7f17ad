import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import { count, formatBytes, formatDuration } from "../../../words/format.ts";
import type { Check, Context, Draft } from "../../engine/check.ts";
import { agree, keyList } from "../../engine/phrases.ts";
import { workersAt } from "../../explain/restrictions.ts";

/** A task that began with memory already this close to the pause line is not what filled it. */
const ALREADY_FULL = 0.9;

/** A worker that never pauses for memory never resumes for it either. That matters once tasks wait. */
function pausedByHand({ model, lasted }: Context, worker: Incarnation, since: number): Draft | undefined {
  const { history } = model;
  const others = workersAt(model, worker.scheduler, model.now);
  const alone = !others.some((other) => other.statusAt(model.now) === "running");
  if (!alone && worker.assigned === 0) return undefined;
  const waits = (row: number) =>
    history.stateOf(row) === "processing"
      ? model.workerOfRow(row) === worker && !worker.node?.runs.isRunning(history.keyOf(row))
      : alone && /^(queued|no-worker)$/.test(history.stateOf(row));
  const keys = [...(worker.scheduler?.states.keys((row) => waits(row) && lasted(history.timeOf(row))) ?? [])];
  if (keys.length === 0) return undefined;
  return {
    severity: "warning",
    message: `${worker.label} has been paused for ${formatDuration(model.elapsed(since))}, and will not resume by itself: it was not its memory that paused it. ${keyList(model, keys)} ${agree(keys, "waits", "wait")} for it.`,
    advice: "Look for a plugin or a client.run that sets its status, and have that set it to running again.",
    start: since,
    keys,
    workers: [worker],
  };
}

export const workerStuckPaused: Check = {
  id: "worker-stuck-paused",
  title: "A worker stays paused with nothing to spill",
  causes: ["memory-leak"],
  watch(context) {
    const { model, lasted, holding } = context;
    /** For each paused worker, the last time that waiting might still have helped. */
    const hopeless = new Map<Node, number>();
    return {
      status({ node, status, time }) {
        if (status === "paused") hopeless.set(model.roster.node(node), time);
        else hopeless.delete(model.roster.node(node));
      },
      tick() {
        const drafts = new Map<string, Draft>();
        for (const [node, since] of hopeless) {
          const { memory, incarnation: worker } = node;
          const line = worker?.pauseLine ?? 0;
          const [used, managed] = [memory.at("process"), memory.at("managed")];
          if (worker && model.header.source === "log") {
            drafts.set(String(node.id), {
              severity: "warning",
              message: `${worker.label} paused at ${formatBytes(used)} of its ${formatBytes(worker.memoryLimit)}, and the log never has it resume.`,
              advice:
                "If it had nothing to spill, tasks are leaving unmanaged memory behind. Record the job to see which.",
              start: since,
              workers: [worker],
            });
          }
          if (!worker || node.leaving()) continue;
          if (line === 0) {
            const draft = !model.imported && lasted(since) && pausedByHand(context, worker, since);
            if (draft) drafts.set(String(node.id), draft);
            continue;
          }
          const running = node.runs.at(model.now);
          const mayFree = running.some((run) => memory.at("process", run.since) < line * ALREADY_FULL);
          const spilling = managed < memory.at("managed", since) && memory.indexAt(since) >= 0;
          if (mayFree || spilling || used < line) hopeless.set(node, model.now);
          else if (lasted(since)) {
            const nothing = used - managed > line;
            const results = nothing
              ? managed < 1e6
                ? "it has nothing to spill"
                : `only ${formatBytes(managed)} is results that it could spill`
              : `it cannot spill its ${formatBytes(managed)} of results`;
            const paused = node.statuses.at(-1)?.time ?? since;
            drafts.set(String(node.id), {
              severity: "error",
              message: `${worker.label} has been paused for ${formatDuration(model.elapsed(paused))} and will not resume by itself: it uses ${formatBytes(used)}, over its pause line of ${formatBytes(line)}, and ${results}.${worker.assigned > 0 ? ` The scheduler has ${count(worker.assigned, "task")} on it.` : ""}`,
              advice: nothing
                ? "The rest is unmanaged memory that tasks left behind. Run Dask: Restart Worker…, or turn on daskscope.restartPausedWorkers."
                : "Spilling is off or its disk is full. Check distributed.worker.memory.spill and max-spill, or release results that you no longer need.",
              start: since,
              workers: [worker],
              evidence: [
                running.length > 0
                  ? `Still running: ${keyList(
                      model,
                      running.map(({ key }) => key),
                    )}.`
                  : "No task is running.",
              ],
            });
          }
        }
        holding(drafts);
      },
    };
  },
};
