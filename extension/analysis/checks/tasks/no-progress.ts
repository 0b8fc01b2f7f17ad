import type { LiveThread } from "../../../model/cluster/samples.ts";
import type { Model } from "../../../model/model.ts";
import type { FullThreads } from "../../../protocol/dumps.ts";
import type { Place, TaskList, Whereabouts } from "../../../protocol/facts.ts";
import { KEYS_LISTED } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { doingText, remedyFor } from "../../../words/blocks.ts";
import { describeFullThreads } from "../../../words/dumps.ts";
import { capital, formatDuration } from "../../../words/format.ts";
import { agree, placeName, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import { fullThreadsInDump } from "../../dumps/full-threads.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { Episodes, type Phase } from "../../facts/episodes.ts";
import { bestPlace, listTasks } from "../../facts/names.ts";
import { idOf } from "../../facts/standstills.ts";
import { type Stillness, StillnessWatch } from "../../facts/stillness.ts";
import { stackAndSource, whereaboutsOf } from "../../facts/whereabouts.ts";

interface Waiter {
  role: LiveThread["role"];
  task: string;
  node: string;
  now: Whereabouts;
  /** Its innermost frames. */
  places: Place[];
}

interface Facts {
  phase: Phase | "explained";
  seconds: number;
  pending: TaskList;
  neverArrived: boolean;
  /** The one that is most likely to be the cause comes first. */
  waiters: Waiter[];
}

const [WAITERS_KEPT, PLACES_KEPT] = [20, 5];
/** A wait that has a plain reason gets a note after this many times the patience. */
const NOTE_AFTER = 12;
/** The cause of a stillness may have been over this long before the last task moved. */
const CAUSE_SECONDS = 3;

function waiterOf(model: Model, thread: LiveThread, others: LiveThread[]): Waiter {
  const frames = model.samples.stacks.framesOf(thread.stack);
  const shown = frames.filter(({ user }, index) => user || index === 0).slice(0, PLACES_KEPT);
  return {
    role: thread.role,
    task: model.keyText(thread.key),
    node: thread.node.label,
    now: whereaboutsOf(model, thread, others),
    places: shown.flatMap((frame) => bestPlace([frame]) ?? []),
  };
}

function draftOf(model: Model, stillness: Stillness, phase: Facts["phase"]): Draft<Facts> {
  const { since, until, pending, neverArrived, offload, tasks, clients, expected } = stillness;
  // A task that waits for other tasks only passes the wait on.
  const passesOn = ({ block }: LiveThread) => Number(block?.wait?.kind === "futures");
  const threads = [...offload, ...[...tasks].sort((a, b) => passesOn(a) - passesOn(b)), ...clients];
  const [culprit] = threads;
  const waiters = threads.slice(0, WAITERS_KEPT).map((thread) => waiterOf(model, thread, threads));
  const stands = phase === "active" || phase === "over";
  const shown = culprit && stackAndSource(model, culprit);
  return {
    severity: stands && !expected ? "warning" : "info",
    facts: {
      phase,
      seconds: model.elapsed(since, until),
      pending: listTasks(model, pending),
      neverArrived,
      waiters,
    },
    start: since,
    moment: until,
    keys: new Set([...tasks.map(({ key }) => key), ...pending]),
    workers: tasks.map(({ node }) => node.incarnation),
    stack: shown?.stack,
    // Where the client only waits for a result, the line that asked for it says more.
    source: culprit?.role === "client" && pending.length > 0 ? undefined : shown?.source,
    makesWork: phase !== "went-on" && pending.length === 0 && !expected ? "unfinished" : undefined,
  };
}

function watch(context: Context<Facts>): Watcher {
  const { model, patience } = context;
  const stillness = new StillnessWatch(model, patience);
  let live: LiveThread[] = [];

  /** A node that stalled and came back does not explain why nothing has moved since. */
  const isExplained = ({ since }: Stillness) =>
    context.explained(
      model.roster.nodes.reduce(
        (from, { steadySince }) => Math.max(from, steadySince + 1),
        since - CAUSE_SECONDS,
      ),
    );

  /** The script's call returned, and was not interrupted. */
  const returned = (client: LiveThread) => {
    if (model.stoppingAt !== undefined) return false;
    if (model.end) return model.end.exitCode === 0;
    const now = live.find((thread) => idOf(thread) === idOf(client));
    return !client.node.leaving() && (!now || now.movedAt > client.time) && context.lasted(client.time);
  };

  const isDone = (key: number) => ["finished", "failed"].includes(model.fates.of(key, model.now) ?? "");

  const wentOn = ({ pending, tasks, clients }: Stillness) =>
    pending.length === 0
      ? clients.every(returned)
      : tasks.some(({ key, role }) => role !== "actor" && isDone(key)) ||
        pending.slice(0, KEYS_LISTED).some(isDone);

  const episodes = new Episodes<Stillness, Facts>(context, {
    idOf: () => "",
    wentOn: (member) => wentOn(member) || isExplained(member),
    draftOf([member], phase, reported) {
      if (!member) return undefined;
      const long = model.elapsed(member.since, member.until) >= patience * NOTE_AFTER;
      const neverEnded = model.end !== undefined && phase !== "went-on";
      if (member.expected && !reported && !long && !neverEnded) return undefined;
      return draftOf(model, member, phase === "went-on" && !wentOn(member) ? "explained" : phase);
    },
  });

  return {
    submit: ({ time }) => stillness.asked(time),
    tick() {
      live = model.samples.live();
      const now = stillness.current(live);
      episodes.update(new Map(now && !isExplained(now) ? [["", [now]]] : []));
    },
  };
}

function subjectOf({ role, task, node }: Waiter): Text {
  if (role === "client") return text`The client`;
  if (role === "offload")
    return text`${capital(node === "scheduler" ? "the scheduler" : node)}'s offload thread`;
  return text`${role === "actor" && "The actor "}${quote(task)} on ${node}`;
}

function requestText({ phase, pending, neverArrived }: Facts): Text | undefined {
  if (pending.count === 0) return undefined;
  const never = neverArrived && `, of which the scheduler ${phase === "active" ? "has" : "had"} made no task`;
  return text`, although a client ${phase === "active" ? "has" : "had"} asked for ${taskNames(pending)}${never}`;
}

function adviceOn({ phase, waiters: [first], pending }: Facts): Text | string {
  if (phase === "explained") return "See the other findings.";
  if (phase === "went-on") return "Nothing, if so long a wait is to be expected.";
  if (first?.role === "offload")
    return `That one thread unpacks every graph and large message, so all else waits behind it. ${remedyFor(first.now)}`;
  const block = first?.now.blockedOn;
  if (first && !block?.awaited && (first.role !== "client" || pending.count === 0))
    return `Nothing that is running will end the wait in ${placeName(first.now.place)}. Start whatever should end it first, or give the wait a timeout.`;
  return text`Ask ${quote("daskscope why")} where ${agree(pending, "it", "each")} stopped. Cancelling and submitting again may free it.`;
}

const ENDINGS = {
  active: "",
  over: "",
  "went-on": "Then the work went on.",
  explained: "Another finding says why.",
};

function describe(facts: Facts): Wording {
  const { phase, seconds, waiters } = facts;
  const [first] = waiters;
  return {
    message: sentences(
      text`Nothing ${phase === "active" ? "has moved" : "moved"} for ${formatDuration(seconds)}${requestText(facts)}.`,
      first && text`${subjectOf(first)} ${phase === "active" ? "is" : "was"} ${doingText(first.now)}.`,
      ENDINGS[phase],
    ),
    advice: adviceOn(facts),
    evidence: waiters.map((waiter) => {
      const stack = waiter.places.map(placeName).join(", called from ");
      return text`${subjectOf(waiter)}: ${doingText(waiter.now)}. Its stack: ${stack}.`;
    }),
  };
}

export const noProgress: Check<Facts | FullThreads> = {
  id: "no-progress",
  title: "A client waits, and nothing moves",
  docs: {
    group: "tasks",
    finds:
      "A pending future, or a client's call into Dask, while nothing moves or computes for 2.4 times the patience and no other finding says why. It shows who waits for what: the client, the offload thread that unpacks graphs, and the tasks and actors that wait for an `Event`, a `Queue`, a `Variable` or a lock.",
    ignores:
      "A client that is busy with work of its own, and tasks that wait with a timeout of up to 5 minutes. A cluster without workers is left to `no-workers`. A client's call with a timeout, and a worker that is setting up its plugins, get a note at most.",
    remedy:
      "Start from the thread that it names: start whatever should end its wait, or give the wait a timeout.",
    notes:
      "The finding becomes a note if the work goes on, or if another check finds the cause. A dump gives a note when every thread is taken while other tasks wait, since it cannot tell a deadlock from a busy cluster.",
  },
  detectors: [{ needs: ["runs", "every-event"], watch }, fullThreadsInDump],
  describe: (facts) => ("kind" in facts ? describeFullThreads(facts) : describe(facts)),
};
