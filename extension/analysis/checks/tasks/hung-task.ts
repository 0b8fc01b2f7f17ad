import { LAPSE_SECONDS } from "../../../model/cluster/nodes.ts";
import { isGone, type LiveThread } from "../../../model/cluster/samples.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList, Whereabouts } from "../../../protocol/facts.ts";
import type { Severity } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { blockText, doingText, remedyFor } from "../../../words/blocks.ts";
import { count, formatDuration, formatList } from "../../../words/format.ts";
import { agree, placeName, taskNames, waitersSentence } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { Episodes, type Phase } from "../../facts/episodes.ts";
import { type Hang, Hangs } from "../../facts/hangs.ts";
import { listTasks, listWaiters } from "../../facts/names.ts";
import type { Siblings } from "../../facts/siblings.ts";
import { idOf, isWanted } from "../../facts/standstills.ts";
import { stackAndSource, whereaboutsOf } from "../../facts/whereabouts.ts";

interface Facts {
  kind: Hang["kind"];
  phase: Phase;
  tasks: TaskList;
  workers: string[];
  /** The shortest of the tasks' waits. */
  seconds: number;
  /** Of the first task, and of the thread at the end of what it waits for. */
  first: Whereabouts;
  root: Whereabouts;
  siblings: Siblings | undefined;
  waiters: TaskList;
  threads: { task: string | undefined; worker: string; now: Whereabouts }[];
}

const THREADS_KEPT = 20;
/** A task that waits, but not in one blocked call, gets a note after this many times the patience. */
const NOTE_AFTER = 12;
/** It takes this many siblings to show that a task which never finished should have. */
const ENOUGH_SIBLINGS = 3;

function severityOf({ kind, siblings }: Hang, phase: Phase, model: Model): Severity {
  if (phase === "went-on") return "info";
  if (kind !== "overdue") return kind === "deadlocked" ? "error" : "warning";
  // An attached cluster goes on after the recording, so the task may yet finish.
  const neverFinished = model.end !== undefined && model.has("script");
  return neverFinished && (siblings?.count ?? 0) >= ENOUGH_SIBLINGS ? "warning" : "info";
}

function draftOf(model: Model, unsorted: Hang[], phase: Phase): Draft<Facts> | undefined {
  // The task that the others wait for comes first.
  const behind = ({ thread, root }: Hang) => Number(thread !== root);
  const hangs = [...unsorted].sort((a, b) => behind(a) - behind(b) || a.since - b.since);
  const [first] = hangs;
  if (!first) return undefined;
  const keys = [...new Set(hangs.map(({ thread }) => thread.key))];
  const involved = new Map(hangs.flatMap(({ chain }) => chain.map((thread) => [idOf(thread), thread])));
  const threads = [...involved.values()];
  const scheduler = first.thread.node.incarnation?.scheduler;
  // Its last sample may be from just after the script gave up.
  const moment = first.until - LAPSE_SECONDS;
  const facts: Facts = {
    kind: first.kind,
    phase,
    tasks: listTasks(model, keys),
    workers: [...new Set(hangs.map(({ thread }) => thread.node.label))],
    seconds: hangs.reduce(
      (least, { since, until }) => Math.min(least, model.elapsed(since, until)),
      Infinity,
    ),
    first: whereaboutsOf(model, first.thread, threads),
    root: whereaboutsOf(model, first.root, threads),
    siblings: first.siblings,
    waiters: scheduler
      ? listWaiters(model, scheduler, keys, phase === "active" ? undefined : moment)
      : listTasks(model, []),
    threads: threads.slice(0, THREADS_KEPT).map((thread) => ({
      task: thread.key ? model.keyText(thread.key) : undefined,
      worker: thread.node.label,
      now: whereaboutsOf(model, thread, threads),
    })),
  };
  const [own, root] = [stackAndSource(model, first.thread), stackAndSource(model, first.root)];
  return {
    severity: severityOf(first, phase, model),
    facts,
    start: hangs.reduce((earliest, { since }) => Math.min(earliest, since), first.since),
    moment,
    keys,
    workers: hangs.map(({ thread }) => thread.node.incarnation),
    ...(root.source ? root : own),
  };
}

function watch(context: Context<Facts>): Watcher {
  const { model, patience, explained } = context;
  const hangs = new Hangs(model, patience);
  let live = new Map<string, LiveThread>();

  const wentOn = ({ kind, thread, until }: Hang): boolean => {
    const now = live.get(idOf(thread));
    const returned = !now && !thread.node.leaving() && !isGone(thread.node);
    if (kind === "unwanted") return returned;
    const moved = now !== undefined && now.time - now.still > until && isWanted(model, now);
    if (thread.role === "actor") return moved || returned;
    const fate = model.fates.of(thread.key, model.now);
    if (kind === "overdue") return fate !== "unfinished" || (now !== undefined && isWanted(model, now));
    return moved || fate === "finished" || fate === "failed";
  };

  /** A task that only takes long is worth a word once it has idled for very long, or if it never finishes. */
  const isWorthSaying = ({ kind, thread, since, until }: Hang, phase: Phase) => {
    const idle = model.elapsed(thread.computedAt, until);
    if (kind !== "overdue" || idle >= patience * NOTE_AFTER) return true;
    const cutOff = model.end !== undefined && phase !== "went-on";
    return cutOff && !explained(since) && (model.has("script") || idle >= patience);
  };

  const episodes = new Episodes<Hang, Facts>(context, {
    idOf: ({ thread }) => idOf(thread),
    wentOn,
    draftOf(members, phase, reported) {
      if (!reported && !members.some((hang) => isWorthSaying(hang, phase))) return undefined;
      return draftOf(model, members, phase);
    },
  });

  return {
    tick() {
      const threads = model.samples.live();
      live = new Map(threads.map((thread) => [idOf(thread), thread]));
      episodes.update(hangs.current(threads));
    },
  };
}

function haveBeen({ tasks, phase }: Facts): string {
  return phase === "active" ? agree(tasks, "has been", "have been") : agree(tasks, "was", "were");
}

/** "It is waiting in …", or "`a` is waiting in …" where there are several. */
function firstIsDoing({ tasks, phase, first }: Facts): Text {
  const subject = tasks.count === 1 ? "It" : quote(tasks.first[0] ?? "");
  return text`${subject} ${phase === "active" ? "is" : "was"} ${doingText(first)}.`;
}

function openingOf(facts: Facts): Text {
  const { tasks, seconds, first, workers } = facts;
  const [subject, duration] = [text`${taskNames(tasks)} ${haveBeen(facts)}`, formatDuration(seconds)];
  switch (facts.kind) {
    case "blocked":
      return text`${subject} blocked for ${duration} in ${placeName(first.place)}${first.blockedOn && text`, on ${blockText(first.blockedOn)}`}.`;
    case "deadlocked":
      return text`${subject} deadlocked for ${duration}. ${firstIsDoing(facts)}`;
    case "unwanted":
      return text`${subject} taking every thread of ${formatList(workers)} for ${duration} after being cancelled, while other tasks waited. ${firstIsDoing(facts)}`;
    case "overdue":
      return text`${subject} running for ${duration} without finishing. ${firstIsDoing(facts)}`;
  }
}

function siblingsSentence({ siblings, tasks }: Facts): string | undefined {
  if (!siblings) return undefined;
  const most = siblings.count < 10 ? "" : "Most of ";
  const whose = most ? agree(tasks, "its", "their") : agree(tasks, "Its", "Their");
  return `${most}${whose} ${count(siblings.count, "finished sibling")} took ${formatDuration(siblings.seconds)} or less.`;
}

function adviceOn({ kind, root, phase }: Facts): Text | string {
  const where = placeName(root.place);
  if (kind === "unwanted")
    return `Cancelling cannot stop a running thread. Restart the worker to free it, and give the code in ${where} a timeout or a flag to check.`;
  if (phase === "went-on") return `Nothing, if so long a wait in ${where} is to be expected.`;
  if (kind === "overdue")
    return `If it should have finished by now, give the loop or the wait in ${where} a deadline.`;
  if (kind === "blocked") return `${remedyFor(root)} Restarting the worker frees the thread.`;
  return root.blockedOn?.kind === "lock" && root.blockedOn.owner?.itself
    ? text`Do not acquire the lock again in ${where}, or make it a ${quote("threading.RLock")}. Restarting the worker frees the thread.`
    : `Acquire locks in the same order everywhere, starting with ${where}, and wait for no thread inside one. Restarting the worker frees the threads.`;
}

function describe(facts: Facts): Wording {
  const { tasks, phase, kind, waiters, threads } = facts;
  const ending =
    kind === "unwanted" ? "Then a thread came free." : `Then ${agree(tasks, "it", "they")} went on.`;
  return {
    message: sentences(
      openingOf(facts),
      siblingsSentence(facts),
      phase === "went-on" ? ending : waitersSentence(waiters, tasks),
    ),
    advice: adviceOn(facts),
    evidence: threads.map(
      ({ task, worker, now }) =>
        text`${task === undefined ? "Another thread" : quote(task)} on ${worker}: ${doingText(now)}.`,
    ),
  };
}

export const hungTask: Check<Facts> = {
  id: "hung-task",
  title: "A running task stays blocked",
  docs: {
    group: "tasks",
    finds:
      "A wanted task whose thread has not woken for twice the patience, and for four times as long as its siblings take. It names the line, and the socket, file, lock, queue or subprocess. Also threads that deadlock on Python's own locks, and cancelled tasks that take every thread of a worker while others wait.",
    ignores:
      "Tasks that compute, poll or receive data, however slowly; sleeps of up to 15 minutes; waits with a timeout of up to 5 minutes, unless a read is far slower than its siblings; and waits that another task, a thread or a subprocess that is at work could end.",
    remedy:
      "Give the call a timeout, and the task retries. Only restarting the worker frees a blocked thread.",
    notes:
      "If the task goes on after all, the finding becomes a note. A task that it ignores gets a note when it has not computed for 12 times the patience, or when the run ends before it does. That is a warning if the script ended, and three of its siblings finished far sooner. Only Linux tells whether a thread has woken, so on other systems every thread counts as polling.",
  },
  causes: ["wait-deadlock", "resource-exhausted"],
  detectors: [{ needs: ["runs"], watch }],
  describe,
};
