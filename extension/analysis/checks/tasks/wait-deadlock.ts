import type { Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { Place, TaskList } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { endingText } from "../../../words/endings.ts";
import { count, formatDuration } from "../../../words/format.ts";
import { atSource, placeName, taskNames } from "../../../words/phrases.ts";
import { amounts } from "../../../words/restrictions.ts";
import { join, quote, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { LockOwners } from "../../facts/lock-owners.ts";
import { bestPlace, listTasks } from "../../facts/names.ts";
import { type Blocked, type Link, type Unreleased, WaitGraph } from "../../facts/wait-graph.ts";

interface Facts {
  tasks: TaskList;
  seconds: number;
  /** The first few links from the first task on. */
  links: Link[];
  last: Link | undefined;
  /** Whether a timeout will end one of the waits. */
  timed: boolean;
  place: Place | undefined;
  waits: { task: string; worker: string; lock: string | undefined; targets: TaskList }[];
}

const [LINKS_KEPT, WAITS_KEPT] = [8, 20];
/** The search looks at this many tasks a tick on average. After a larger one, it rests for some ticks. */
const STEPS_PER_TICK = 20_000;
/** A wait that was found on attaching needs only this share of the patience, if its task has run for all of it. */
const SHARE_ON_ATTACHING = 0.1;
/** A job may count on a timeout to end a wait. One that takes this many times the patience is worth a note. */
const PATIENCES_FOR_A_TIMEOUT = 12;

function draftOf(model: Model, graph: WaitGraph, timed: boolean): Draft<Facts> | undefined {
  const [keys, waits] = [[...graph.stuck.keys()], [...graph.stuck.values()]];
  if (!keys[0] || !waits[0]) return undefined;
  const links: Link[] = [];
  let last: Link | undefined;
  for (const link of graph.linksFrom(keys[0])) {
    if (links.length < LINKS_KEPT) links.push(link);
    last = link;
  }
  const start = waits.reduce((latest, { event }) => Math.max(latest, event.time), model.start);
  const stack = waits[0].event.frames;
  const facts = {
    tasks: listTasks(model, keys),
    seconds: model.elapsed(start),
    links,
    last,
    timed,
    place: bestPlace(stack),
    waits: waits.slice(0, WAITS_KEPT).map(({ node, event, wait }) => ({
      task: event.key,
      worker: node.label,
      lock: wait.kind === "lock" ? wait.name : undefined,
      targets: listTasks(model, graph.targets(wait)),
    })),
  };
  const acquired = last?.kind === "unreleased" ? last.acquired : undefined;
  return {
    severity: timed ? "info" : "error",
    facts,
    start: acquired?.time ?? start,
    keys,
    workers: waits.map(({ node }) => node.incarnation),
    source: acquired?.source,
    stack,
  };
}

function watch({ model, lasted, patience, report, setActive }: Context<Facts>): Watcher {
  const blocked = new Map<number, Blocked>();
  const locks = new LockOwners(model);
  const drafts = new Map<string, Draft<Facts>>();
  /** By task, a cycle that a timeout will end, and that is reported only if the task then fails. */
  const untold = new Map<number, Draft<Facts>>();
  let stepsOwed = 0;

  const hasLasted = ({ node, event: { key, time } }: Blocked) => {
    const began = node.runs.at(time).find((run) => run.key === model.keyId(key))?.since ?? time;
    const foundOnAttaching = began < (model.attachedAt ?? model.start);
    return lasted(time) || (foundOnAttaching && lasted(began) && lasted(time, SHARE_ON_ATTACHING));
  };

  const search = (scheduler: Node) => {
    const own = [...blocked].filter(
      ([, task]) => task.node.incarnation?.scheduler === scheduler && hasLasted(task),
    );
    const searchAmong = (tasks: typeof own, timed: boolean) => {
      const graph = new WaitGraph(model, scheduler, locks, tasks);
      stepsOwed += graph.steps;
      return draftOf(model, graph, timed);
    };
    const endless = own.filter(([, { wait }]) => !wait.timed);
    const draft = searchAmong(endless, false) ?? (endless.length < own.length && searchAmong(own, true));
    if (!draft) return;
    const { facts, keys = [] } = draft;
    if (!facts.timed || facts.seconds >= patience * PATIENCES_FOR_A_TIMEOUT)
      drafts.set(`${scheduler.id} ${draft.severity}`, draft);
    for (const key of facts.timed ? keys : []) {
      if (drafts.has(`${scheduler.id} info`)) untold.delete(key);
      else untold.set(key, draft);
    }
  };

  return {
    activity(event) {
      const { wait } = event;
      // Anybody may set an event or fill a queue, so those waits prove nothing.
      if (wait?.kind === "futures" || wait?.kind === "lock")
        blocked.set(model.keyId(event.key), { node: model.roster.node(event.node), event, wait });
      else blocked.delete(model.keyId(event.key));
    },
    lock(event) {
      blocked.delete(model.keyId(event.key)); // it has moved on, though the next sample has yet to show it
      locks.changed(event);
    },
    "run-end"({ key, failed, time }) {
      if (untold.size === 0) return;
      const draft = untold.get(model.keyId(key));
      untold.delete(model.keyId(key));
      const promptly = draft && model.elapsed(draft.start, time) - draft.facts.seconds < patience;
      if (promptly && failed) report(`timed out ${draft.start}`, draft, time);
    },
    tick() {
      for (const [key, { node }] of blocked) if (!node.runs.isRunning(key)) blocked.delete(key);
      stepsOwed = Math.max(0, stepsOwed - STEPS_PER_TICK);
      const stillBlocked = [...drafts.values()].every(({ keys = [] }) =>
        [...keys].every((key) => blocked.has(key)),
      );
      if (stepsOwed > 0 && stillBlocked && !model.end) return;
      drafts.clear();
      if (blocked.size > 0) for (const scheduler of model.roster.schedulers) search(scheduler);
      setActive(drafts);
    },
  };
}

function lockText({ name, leases }: { name: string; leases: number }): Text {
  return leases > 1
    ? text`the semaphore ${quote(name)}, whose ${count(leases, "lease")} are all taken, one`
    : text`the lock ${quote(name)}, held`;
}

function unreleasedText(link: Unreleased): Text {
  const { task, acquired, worker, ending } = link;
  const fate = ending
    ? `did not release it before ${worker} ${endingText(ending)}`
    : "ended without releasing it";
  return text`waits for ${lockText(link)} by a run of ${quote(task)} that acquired it${atSource(acquired.source)} and ${fate}`;
}

function linkText(link: Link): Text {
  switch (link.kind) {
    case "future":
      return text`waits for ${quote(link.task)}`;
    case "input":
      return text`depends on ${quote(link.task)}`;
    case "lock":
      return text`waits for ${lockText(link)} by ${quote(link.task)}`;
    case "unreleased":
      return unreleasedText(link);
    case "resource":
      return text`needs ${amounts(link.resources)} on ${link.worker}, held by ${taskNames(link.users)}`;
    case "thread":
      return text`needs a thread${link.worker && ` on ${link.worker}`}, and every one is held by a waiting task (${taskNames(link.users)})`;
  }
}

function adviceOn({ last, place }: Facts): Text | string {
  const [where, endsIn] = [placeName(place), last?.kind];
  if (last?.kind === "unreleased")
    return last.ending
      ? "Nothing frees this kind of lock when its worker has gone. Use a Semaphore, or a Lock of Dask 2024.7.1 or later, with a finite distributed.scheduler.locks.lease-timeout. Then find out why the worker left."
      : `Acquire it in a with block${atSource(last.acquired.source)}, so that it is released however the task ends.`;
  if (endsIn === "thread")
    return text`Give the thread back before waiting: in ${where}, use ${quote("with worker_client()")}, or call secede() first.`;
  if (endsIn === "resource")
    return `A task keeps its resources while it waits, even after secede(). Let the task that waits in ${where} ask for none.`;
  return `Break the cycle in ${where}: take locks in one order, and do not wait for a task that needs this one.`;
}

function describe(facts: Facts): Wording {
  const { tasks, seconds, links, waits, timed } = facts;
  const [state, until] = timed ? ["blocked", ", and only a timeout will end that"] : ["deadlocked", ""];
  const cycle = text`${quote(tasks.first[0] ?? "")} ${join(links.map(linkText), ", which ")}`;
  return {
    message: text`${count(tasks.count, "task has", "tasks have")} been ${state} for ${formatDuration(seconds)}${until}: ${cycle}.`,
    advice: adviceOn(facts),
    evidence: waits.map(({ task, worker, lock, targets }) => {
      const awaited = lock === undefined ? taskNames(targets) : text`the lock ${quote(lock)}`;
      return text`${quote(task)} on ${worker} waits for ${awaited}.`;
    }),
  };
}

export const waitDeadlock: Check<Facts> = {
  id: "wait-deadlock",
  title: "Tasks wait for futures or locks that cannot complete",
  docs: {
    group: "tasks",
    finds:
      "Running tasks that wait for futures or locks that can never complete. It gives the cycle, which may go through a thread, a resource, a `Lock`, a `MultiLock` or a `Semaphore`. It also names a lock whose task ended, or whose worker left, without releasing it.",
    ignores:
      "Waits for events and queues, which anybody may end. A dead worker's lease, which expires. Python's own locks, which are left to `hung-task`.",
    remedy:
      "Wait inside `with worker_client()`, ask for no resources in a task that waits, and take locks in one order and in a `with` block.",
    notes:
      "A wait that has a timeout is no deadlock. It gets a note if its task then fails, or once it has lasted 12 times the patience.",
  },
  detectors: [{ needs: ["runs"], watch }],
  describe,
};
