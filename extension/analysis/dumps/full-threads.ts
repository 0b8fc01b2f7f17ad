/** A dump in which every thread is taken while other tasks wait. A deadlock looks like that, and so does a busy cluster. */
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { FullThreads } from "../../protocol/dumps.ts";
import type { Detector } from "../engine/check.ts";
import { listTasks } from "../facts/names.ts";

const RUNS_LISTED = 20;

const keysIn = ({ history }: Model, { states }: Node, state: string) => [
  ...states.keys((row) => history.stateOf(row) === state),
];

/** A task that has seceded takes no thread. */
function runsOn(model: Model, node: Node) {
  const holdsThread = ({ key }: { key: number }) =>
    model.history.stateOf(node.states.get(key)) === "executing";
  return node.runs
    .at(model.now)
    .filter(holdsThread)
    .map((run) => ({ ...run, node }));
}

export const fullThreadsInDump: Detector<FullThreads> = {
  needs: ["snapshot", "states"],
  watch: ({ model, report }) => ({
    tick() {
      const { roster, now } = model;
      const workers = roster.incarnations.filter(
        (worker) => worker.presentAt(now) && worker.statusAt(now) === "running",
      );
      if (!workers.every(({ node, threads }) => node && runsOn(model, node).length >= threads)) return;
      const nodes = workers.flatMap(({ node }) => node ?? []);
      const runs = nodes.flatMap((node) => runsOn(model, node)).sort((a, b) => a.since - b.since);
      const waiting = [
        ...nodes.flatMap((node) => keysIn(model, node, "ready")),
        ...roster.schedulers.flatMap((scheduler) => keysIn(model, scheduler, "queued")),
      ];
      const [last, keys] = [runs.at(-1), runs.map(({ key }) => key)];
      if (!last || waiting.length === 0) return;
      const facts: FullThreads = {
        kind: "full-threads",
        running: listTasks(model, keys),
        waiting: listTasks(model, waiting),
        runs: runs.slice(0, RUNS_LISTED).map(({ key, node, since }) => ({
          task: model.keyText(key),
          worker: node.label,
          seconds: now - since,
        })),
        shortest: now - last.since,
      };
      report("", { severity: "info", facts, start: last.since, moment: now, keys, workers }, null);
    },
  }),
};
