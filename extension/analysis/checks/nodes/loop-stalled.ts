import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { Unanswered } from "../../../protocol/dumps.ts";
import type { NodeName } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { describeUnanswered } from "../../../words/dumps.ts";
import { formatDuration } from "../../../words/format.ts";
import { agree, atSource, nodeName, placeName, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import { unansweredInDump } from "../../dumps/unanswered.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { nameOf } from "../../facts/names.ts";
import { type Silence, watchSilences, whileAwake } from "../../facts/silences.ts";
import type { Blame, Culprit, Sighting } from "../../facts/stall-blame.ts";

type Facts = { seconds: number } & (
  | { kind: "stall"; node: NodeName; over: boolean; culprit: Culprit }
  | { kind: "late-events"; node: NodeName }
  | { kind: "no-heartbeat"; worker: string; loopRuns: boolean }
  | { kind: "slow-start"; worker: string; over: boolean }
);

/**
 * Setting up plugins and importing packages happen once, and take as long as the machine needs.
 * So each is only a note for this many times the patience.
 */
const SLOW_START_PATIENCES = 12;

/** Dask's own interval between heartbeats, in seconds. */
function heartbeatInterval(workers: number): number {
  if (workers <= 10) return 0.5;
  if (workers < 50) return 1;
  return workers < 200 ? 2 : workers / 200 + 1;
}

const isImport = (culprit: Culprit) => "seen" in culprit && culprit.seen?.importing === true;

function stallDraft(
  { model, patience }: Context<Facts>,
  { node, start, end }: Silence,
  { culprit, keys, stack }: Blame,
): Draft<Facts> {
  const seconds = model.elapsed(start, end ?? model.now);
  const facts: Facts = { kind: "stall", node: nameOf(node), seconds, over: end !== null, culprit };
  const endedInIt = [node.endedAt, node.incarnation?.end].some(
    (time) => time !== undefined && time <= (end ?? model.now),
  );
  const harmless = isImport(culprit) && !endedInIt && seconds <= patience * SLOW_START_PATIENCES;
  return { severity: harmless ? "info" : "warning", facts, start, workers: [node.incarnation], keys, stack };
}

function lateDraft(model: Model, node: Node, start: number): Draft<Facts> {
  const facts: Facts = { kind: "late-events", node: nameOf(node), seconds: model.elapsed(start) };
  return { severity: "info", facts, start, workers: [node.incarnation] };
}

function watchLoops(context: Context<Facts>): Watcher {
  const { model, report } = context;
  const subjectOf = ({ node, noticed }: Silence) => `${node.id} ${noticed}`;
  return watchSilences(model, context, {
    stalled: (silence, blame) => report(subjectOf(silence), stallDraft(context, silence, blame), silence.end),
    late: (silence) => report(subjectOf(silence), lateDraft(model, silence.node, silence.noticed), model.now),
  });
}

function watchHeartbeats({ model, patience, responsive, report }: Context<Facts>): Watcher {
  const unheard = new Map<Incarnation, Draft<Facts>>();
  return whileAwake(model, (awoke) => {
    const present = model.roster.incarnations.filter(({ end }) => end === undefined);
    const allowed = patience + 2 * heartbeatInterval(present.length);
    for (const worker of new Set([...present, ...unheard.keys()])) {
      const { heartbeats, node, scheduler, end, id, label } = worker;
      const last = heartbeats.get(heartbeats.length - 1);
      const overdue =
        last > 0 && model.elapsed(Math.max(last, awoke, model.listeningSince(worker))) > allowed;
      const known = unheard.get(worker);
      if (overdue && end === undefined && responsive(scheduler) && (!node || responsive(node))) {
        const facts: Facts = {
          kind: "no-heartbeat",
          worker: label,
          seconds: model.elapsed(last),
          loopRuns: !!node,
        };
        const draft: Draft<Facts> = { severity: "warning", facts, start: last, workers: [worker] };
        unheard.set(worker, draft);
        report(`${id} ${last}`, draft, null);
      } else if (known && (last > known.start || end !== undefined)) {
        unheard.delete(worker);
        report(`${id} ${known.start}`, known, model.now);
      }
    }
  });
}

function watchStarts({ model, patience, lasted, report }: Context<Facts>): Watcher {
  const starting = new Set<Incarnation>();
  const draftOf = (worker: Incarnation, start: number, end: number | null): Draft<Facts> => {
    const seconds = model.elapsed(start, end ?? model.now);
    if (seconds < patience && worker.node && worker.end === undefined)
      return lateDraft(model, worker.node, start);
    const facts: Facts = { kind: "slow-start", worker: worker.label, seconds, over: end !== null };
    return {
      severity: seconds > patience * SLOW_START_PATIENCES ? "warning" : "info",
      facts,
      start,
      workers: [worker],
    };
  };
  return whileAwake(model, (awoke) => {
    for (const worker of model.roster.incarnations) {
      if (worker.end !== undefined && !starting.has(worker)) continue;
      const [joined, listening] = [worker.joined?.time, model.listeningSince(worker)];
      const waits = worker.end === undefined && listening > model.now;
      if (joined === undefined || !(waits ? lasted(Math.max(joined, awoke)) : starting.delete(worker)))
        continue;
      if (waits) starting.add(worker);
      const end = waits ? null : Math.min(listening, worker.end ?? model.now);
      const draft = draftOf(worker, joined, end);
      report(String(worker.id), draft, draft.facts.kind === "late-events" ? model.now : end);
    }
  });
}

const TTL = "A stall longer than distributed.scheduler.worker-ttl gets a worker removed.";

function seenText(seen: Sighting | undefined): string {
  if (!seen) return "";
  const place = `, ${seen.doubtful ? "probably " : ""}in ${placeName(seen.place)}`;
  return seen.importing ? `${place}, during an import` : place;
}

function culpritSentence(culprit: Culprit): Text | string {
  switch (culprit.kind) {
    case "unknown":
      return "";
    case "suspended":
      return "Its whole process was suspended.";
    case "loop":
      return `Its own thread was blocked${seenText(culprit.seen)}.`;
    case "thread":
      return text`The thread ${quote(culprit.name)} kept the GIL${seenText(culprit.seen)}.`;
    case "tasks": {
      const { tasks, proven, seen } = culprit;
      return text`${agree(tasks, "", "One of ")}${taskNames(tasks)} ${proven ? "kept" : "may have kept"} the GIL${seenText(seen)}.`;
    }
  }
}

function adviceOn(culprit: Culprit): string {
  if (isImport(culprit))
    return `A process imports each package once, often as it unpickles its first task. To do that before any work arrives, import the package in a preload script. ${TTL}`;
  if ("seen" in culprit && culprit.seen?.collectingGarbage)
    return "Python was collecting garbage, which takes longer the more tasks there are. Submit fewer at a time, or use larger chunks.";
  switch (culprit.kind) {
    case "unknown":
      return "No stack could be taken. The process may have been suspended or swapping, or a native call kept the GIL.";
    case "suspended":
      return `Look outside Dask: a stop signal, a paused container or virtual machine, or heavy swapping. ${TTL}`;
    case "loop":
      return "Move blocking work off the event loop: plugins, async tasks and client.run all run on it.";
    case "thread":
      return `Give that thread its work in smaller pieces. ${TTL}`;
    case "tasks": {
      const task = agree(
        culprit.tasks,
        `the task submitted${atSource(culprit.submitted)}`,
        "the task that does it",
      );
      return `Use a call that releases the GIL in ${task}, or split it. ${TTL}`;
    }
  }
}

function describe(facts: Facts): Wording {
  const length = formatDuration(facts.seconds);
  switch (facts.kind) {
    case "stall": {
      const { node, over, culprit } = facts;
      const effect = node.role === "worker" ? "sent no heartbeat and served no data" : "scheduled nothing";
      const stall = `The event loop of ${nodeName(node)} ${over ? "did not run" : "has not run"} for ${length}, so it ${effect}.`;
      return { message: sentences(stall, culpritSentence(culprit)), advice: adviceOn(culprit) };
    }
    case "late-events":
      return {
        message: text`Nothing was heard from ${nodeName(facts.node)} for ${length}, although its event loop ran.`,
        advice: "Its events were only late in reaching daskscope. None was lost.",
      };
    case "no-heartbeat":
      return {
        message: text`The scheduler has had no heartbeat from ${facts.worker} for ${length}${facts.loopRuns && ", although its event loop runs"}.`,
        advice:
          "Look at the network between the two, and for a custom metric that blocks. After distributed.scheduler.worker-ttl the worker is removed.",
      };
    case "slow-start":
      return {
        message: text`After it registered, ${facts.worker} ${facts.over ? "spent" : "has spent"} ${length} setting up its plugins. Meanwhile it sends no heartbeat, and the tasks that it is given wait.`,
        advice: "Look at the setup method of each worker plugin, if this is longer than you expect.",
      };
  }
}

export const loopStalled: Check<Facts | Unanswered> = {
  id: "loop-stalled",
  title: "An event loop or a heartbeat stalled",
  docs: {
    group: "nodes",
    finds:
      "An event loop that does not run, with the task and the stack responsible, and heartbeats that do not arrive. It tells apart a loop whose own thread is blocked, a thread that keeps the GIL, and a suspended process.",
    ignores:
      "Stalls shorter than the patience, a machine that slept, and a silence that may be only the route to an attached cluster.",
    remedy: "Keep blocking calls off the event loop, and split native calls that keep the GIL.",
    notes: `A stack can be taken only once the GIL is free, so a task that has ended by then is named without one. On Linux, each thread's CPU time shows which one computed, and whether the process was suspended. If nothing tells the running tasks apart, the finding says "One of".

It is only a note if the node's events turn out to have been late. A slow import, or a worker that is slow to set up its plugins, gives a note, and a warning after ${SLOW_START_PATIENCES} times the patience. An import during which its node ends, or is removed, is a warning too.

In a dump, a worker that did not answer is an error.`,
  },
  causes: ["resource-exhausted"],
  detectors: [
    { needs: ["pulses"], watch: watchLoops },
    { needs: ["pulses"], watch: watchHeartbeats },
    { needs: ["pulses"], watch: watchStarts },
    unansweredInDump,
  ],
  describe: (facts) => (facts.kind === "unanswered" ? describeUnanswered(facts) : describe(facts)),
};
