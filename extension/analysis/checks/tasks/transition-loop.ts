import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { EventOf } from "../../../protocol/events.ts";
import { formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, atSource, keyList, nodeName, REPORT_IT, storyLines } from "../../engine/phrases.ts";

const ROUNDS = 8;
/** Steps back, as "from to". Each round of a loop takes at least one. */
const SETBACKS = new Set([
  ...["processing", "waiting", "no-worker", "queued"].flatMap((from) => [
    `${from} released`,
    `${from} waiting`,
  ]),
  ...["fetch", "missing", "released"].map((to) => `flight ${to}`),
  "fetch missing",
  "ready waiting",
]);
const BACKWARDS = new Set(["released", "waiting", "fetch", "missing"]);
const PROGRESS = new Set(["memory", "erred", "error", "forgotten"]);
/** Retries are bounded, a busy peer is ordinary, and a client may change its mind. */
const EXCUSED = /^(task-erred|gather-dep-busy|client-releases|cancel|remove-client)/;

interface Loop {
  rounds: number;
  first: number;
  last: EventOf<"transition" | "worker-transition">;
}

export const transitionLoop: Check = {
  id: "transition-loop",
  title: "A task cycles without progress",
  causes: ["transfer-failed", "poison-task"],
  watch({ model, patience, lasted, holding }) {
    const loops = new Map<Node, Map<string, Loop>>();
    const step = (event: EventOf<"transition" | "worker-transition">) => {
      const { key, from, to, time } = event;
      if (PROGRESS.has(to)) {
        if (loops.size > 0) loops.get(model.roster.node(event.node))?.delete(key);
      } else if (
        from !== "released" &&
        from !== to &&
        from !== "memory" &&
        BACKWARDS.has(to) &&
        SETBACKS.has(`${from} ${to}`) &&
        !EXCUSED.test(event.stimulus)
      ) {
        const ofNode = getOrAdd(loops, model.roster.node(event.node), () => new Map());
        const loop = getOrAdd(ofNode, key, () => ({ rounds: 0, first: time, last: event }));
        loop.rounds++;
        loop.last = event;
      }
    };
    return {
      transition: step,
      "worker-transition": step,
      tick() {
        const drafts = new Map<string, Draft>();
        for (const [node, ofNode] of loops) {
          for (const [key, { last }] of ofNode)
            if (model.elapsed(last.time) > patience || node.leaving()) ofNode.delete(key);
          if (ofNode.size === 0) loops.delete(node);
          // One that has been quiet for several of its own rounds has moved on.
          const going = ({ rounds, first, last }: Loop) =>
            model.elapsed(last.time) < Math.max(1, (3 * (last.time - first)) / rounds);
          const looping = [...ofNode.values()].filter(
            (loop) => loop.rounds >= ROUNDS && lasted(loop.first) && going(loop),
          );
          const [worst] = looping;
          if (!worst) continue;
          const keys = looping.map(({ last }) => model.keyId(last.key));
          const { from, to, stimulus } = worst.last;
          drafts.set(String(node.id), {
            severity: "error",
            message: `${keyList(model, keys)} ${agree(keys, "has", "have")} gone back from ${from} to ${to} on ${nodeName(node)} ${worst.rounds.toLocaleString("en-US")} times in ${formatDuration(model.elapsed(worst.first))}, without finishing. The last stimulus was ${stimulus}.`,
            advice: stimulus.startsWith("reschedule")
              ? `The task raises Reschedule every time it runs. Give it a way out; it was submitted${atSource(model, keys[0]) || " by your code"}.`
              : REPORT_IT,
            start: worst.first,
            keys,
            workers: [node.incarnation],
            get evidence() {
              return storyLines(model, keys[0] ?? 0);
            },
          });
        }
        holding(drafts);
      },
    };
  },
};
