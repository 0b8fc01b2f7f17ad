import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { NodeName, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { count, formatDuration } from "../../../words/format.ts";
import { agree, atSource, nodeName, REPORT_IT, taskNames } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher } from "../../engine/check.ts";
import { listTasks, nameOf } from "../../facts/names.ts";

interface Facts {
  tasks: TaskList;
  node: NodeName;
  from: string;
  to: string;
  stimulus: string;
  rounds: number;
  seconds: number;
  submitted: Source | null;
}

type Transition = EventOf<"transition" | "worker-transition">;

const ROUNDS = 8;
/** For each state, the states from which going to it is a step back. Each round of a loop takes at least one. */
const STEPS_BACK = new Map([
  ["released", new Set(["processing", "waiting", "no-worker", "queued", "flight"])],
  ["waiting", new Set(["processing", "no-worker", "queued", "ready"])],
  ["fetch", new Set(["flight"])],
  ["missing", new Set(["flight", "fetch"])],
]);
/** Retries are bounded, a busy peer is ordinary, and a client may change its mind. */
const EXCUSED = /^(task-erred|gather-dep-busy|client-releases|cancel|remove-client)/;

interface Loop {
  rounds: number;
  since: number;
  last: Transition;
}

function watch({ model, patience, lasted, setActive }: Context<Facts>): Watcher {
  const loops = new Map<Node, Map<string, Loop>>();

  const step = (event: Transition) => {
    const { key, from, to, time } = event;
    if (to === "memory" || to === "forgotten" || to === "erred" || to === "error") {
      const ofNode = loops.size > 0 && loops.get(model.roster.node(event.node));
      if (ofNode && ofNode.size > 0) ofNode.delete(key);
    } else if (STEPS_BACK.get(to)?.has(from) && !EXCUSED.test(event.stimulus)) {
      const ofNode = getOrAdd(loops, model.roster.node(event.node), () => new Map());
      const loop = getOrAdd(ofNode, key, () => ({ rounds: 0, since: time, last: event }));
      loop.rounds++;
      loop.last = event;
    }
  };

  /** A task that has been quiet for three of its own rounds has moved on. */
  const isLooping = ({ rounds, since, last }: Loop) =>
    rounds >= ROUNDS &&
    lasted(since) &&
    model.elapsed(last.time) < Math.max(1, (3 * (last.time - since)) / rounds);

  const draftOf = (node: Node, { rounds, since, last }: Loop, keys: number[]): Draft<Facts> => ({
    severity: "error",
    facts: {
      tasks: listTasks(model, keys),
      node: nameOf(node),
      from: last.from,
      to: last.to,
      stimulus: last.stimulus,
      rounds,
      seconds: model.elapsed(since),
      submitted: model.tasks.sourceOf(keys[0] ?? 0),
    },
    start: since,
    keys,
    workers: [node.incarnation],
    storyUntil: model.now,
  });

  return {
    transition: step,
    "worker-transition": step,
    tick() {
      const drafts = new Map<string, Draft<Facts>>();
      for (const [node, ofNode] of loops) {
        for (const [key, { last }] of ofNode)
          if (model.elapsed(last.time) > patience || node.leaving()) ofNode.delete(key);
        if (ofNode.size === 0) loops.delete(node);
        const looping = [...ofNode.values()].filter(isLooping);
        const keys = looping.map(({ last }) => model.keyId(last.key));
        if (looping[0]) drafts.set(String(node.id), draftOf(node, looping[0], keys));
      }
      setActive(drafts);
    },
  };
}

export const transitionLoop: Check<Facts> = {
  id: "transition-loop",
  title: "A task cycles without progress",
  docs: {
    group: "tasks",
    finds: `A task that has gone back to an earlier state ${ROUNDS} times or more, and is still doing so.`,
    ignores: "Retries, busy peers, and a loop that ends within the patience.",
    remedy: "If the task raises `Reschedule`, give it a way out. Otherwise report the recording to Dask.",
  },
  causes: ["transfer-failed", "poison-task"],
  detectors: [{ watch }],
  describe: ({ tasks, node, from, to, stimulus, rounds, seconds, submitted }) => ({
    message: text`${taskNames(tasks)} ${agree(tasks, "has", "have")} gone back from ${from} to ${to} on ${nodeName(node)} ${count(rounds, "time")} in ${formatDuration(seconds)}, without finishing. The last stimulus was ${stimulus}.`,
    advice: stimulus.startsWith("reschedule")
      ? `The task raises Reschedule every time it runs. Give it a way out; it was submitted${atSource(submitted) || " by your code"}.`
      : REPORT_IT,
  }),
};
