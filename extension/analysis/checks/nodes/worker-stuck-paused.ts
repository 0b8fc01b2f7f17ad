import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { count, formatBytes, formatDuration } from "../../../words/format.ts";
import { agree, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";
import { workersAt } from "../../facts/restrictions.ts";

interface OverLine {
  kind: "over-line";
  seconds: number;
  used: number;
  managed: number;
  pauseLine: number;
  assigned: number;
  running: TaskList;
}

type Facts = { worker: string } & (OverLine | { kind: "not-for-memory"; seconds: number; waiting: TaskList });

/** A task that began with memory already at this share of the pause line is not what filled the worker. */
const ALREADY_FULL = 0.9;
/** Fewer bytes of results than this count as none. */
const NEGLIGIBLE_BYTES = 1e6;

/** A paused worker, and the last time at which it might still have resumed by itself. */
interface Pause {
  node: Node;
  worker: Incarnation;
  since: number;
}

/** Keeps a finding active for each paused worker that `judge` gives one for. */
function watchPauses(
  { model, setActive }: Context<Facts>,
  judge: (pause: Pause) => Draft<Facts> | undefined,
): Watcher {
  const pausedSince = new Map<Node, Omit<Pause, "worker">>();
  return {
    status(event) {
      const node = model.roster.node(event.node);
      if (event.status === "paused") pausedSince.set(node, { node, since: event.time });
      else pausedSince.delete(node);
    },
    tick() {
      const drafts = new Map<string, Draft<Facts>>();
      for (const [{ id, incarnation: worker }, pause] of pausedSince) {
        const draft = worker && judge(Object.assign(pause, { worker }));
        if (draft) drafts.set(String(id), draft);
      }
      setActive(drafts);
    },
  };
}

function mayResume({ now }: Model, { node: { memory, runs }, worker: { pauseLine }, since }: Pause): boolean {
  const taskMayFree = runs.at(now).some((run) => memory.at("process", run.since) < pauseLine * ALREADY_FULL);
  const spilling = memory.at("managed") < memory.at("managed", since) && memory.indexAt(since) >= 0;
  return taskMayFree || spilling || memory.at("process") < pauseLine;
}

function watchMemory(context: Context<Facts>): Watcher {
  const { model, lasted } = context;
  return watchPauses(context, (pause) => {
    const { node, worker, since } = pause;
    if (node.leaving() || worker.pauseLine === 0) return undefined;
    if (mayResume(model, pause)) {
      pause.since = model.now;
      return undefined;
    }
    if (!lasted(since)) return undefined;
    const facts: Facts = {
      kind: "over-line",
      worker: worker.label,
      seconds: model.elapsed(node.statuses.at(-1)?.time ?? since),
      used: node.memory.at("process"),
      managed: node.memory.at("managed"),
      pauseLine: worker.pauseLine,
      assigned: worker.assigned,
      running: listTasks(
        model,
        node.runs.at(model.now).map(({ key }) => key),
      ),
    };
    return { severity: "error", facts, start: since, workers: [worker] };
  });
}

/** A worker that never pauses for memory never resumes for it either. That matters once tasks wait for it. */
function watchOtherPauses(context: Context<Facts>): Watcher {
  const { model, lasted } = context;
  const { history } = model;
  return watchPauses(context, ({ node, worker, since }) => {
    if (node.leaving() || worker.pauseLine > 0 || !lasted(since)) return undefined;
    const alone = !workersAt(model, worker.scheduler, model.now).some(
      (other) => other.statusAt(model.now) === "running",
    );
    if (!alone && worker.assigned === 0) return undefined;
    const waits = (row: number) => {
      const state = history.stateOf(row);
      if (state !== "processing") return alone && (state === "queued" || state === "no-worker");
      return model.workerOfRow(row) === worker && !node.runs.isRunning(history.keyOf(row));
    };
    const keys = [
      ...(worker.scheduler?.states.keys((row) => waits(row) && lasted(history.timeOf(row))) ?? []),
    ];
    if (keys.length === 0) return undefined;
    const [seconds, waiting] = [model.elapsed(since), listTasks(model, keys)];
    const facts: Facts = { kind: "not-for-memory", worker: worker.label, seconds, waiting };
    return { severity: "warning", facts, start: since, keys, workers: [worker] };
  });
}

function describeOverLine(
  worker: string,
  { seconds, used, managed, pauseLine, assigned, running }: OverLine,
): Wording {
  const spillingWouldHelp = used - managed <= pauseLine;
  const little =
    managed < NEGLIGIBLE_BYTES
      ? "it has nothing to spill"
      : `only ${formatBytes(managed)} is results that it could spill`;
  const results = spillingWouldHelp ? `it cannot spill its ${formatBytes(managed)} of results` : little;
  return {
    message: sentences(
      `${worker} has been paused for ${formatDuration(seconds)} and will not resume by itself: it uses ${formatBytes(used)}, over its pause line of ${formatBytes(pauseLine)}, and ${results}.`,
      assigned > 0 && `The scheduler has ${count(assigned, "task")} on it.`,
    ),
    advice: spillingWouldHelp
      ? "Spilling is off or its disk is full. Check distributed.worker.memory.spill and max-spill, or release results that you no longer need."
      : "The rest is unmanaged memory that tasks left behind. Run Dask: Restart Worker…, or turn on daskscope.restartPausedWorkers.",
    evidence: [running.count > 0 ? text`Still running: ${taskNames(running)}.` : "No task is running."],
  };
}

function describe(facts: Facts): Wording {
  switch (facts.kind) {
    case "over-line":
      return describeOverLine(facts.worker, facts);
    case "not-for-memory":
      return {
        message: text`${facts.worker} has been paused for ${formatDuration(facts.seconds)}, and will not resume by itself: it was not its memory that paused it. ${taskNames(facts.waiting)} ${agree(facts.waiting, "waits", "wait")} for it.`,
        advice:
          "Look for a plugin or a client.run that sets its status, and have that set it to running again.",
      };
  }
}

export const workerStuckPaused: Check<Facts> = {
  id: "worker-stuck-paused",
  title: "A worker stays paused with nothing to spill",
  docs: {
    group: "nodes",
    finds:
      "A worker that stays above the memory at which it pauses, with nothing left to spill. Also one that something other than memory paused, once tasks wait for it.",
    ignores: "A worker that is spilling, or whose running task filled its memory and may free it.",
    remedy:
      "Run **Dask: Restart Worker…**, or turn on `daskscope.restartPausedWorkers`. Then look for the leak.",
  },
  causes: ["resource-exhausted", "memory-leak"],
  detectors: [
    { needs: ["memory", "states"], watch: watchMemory },
    { needs: ["memory-settings"], watch: watchOtherPauses },
  ],
  describe,
};
